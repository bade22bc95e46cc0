"""Test problems for smooth minimisation."""

import optcore

optcore_yields = ("nist/*", "cutest-bounded/*", "shi-shen/test-11", "liu/problem-2")


@optcore.hookimpl
def optcore_problems() -> list[optcore.ProblemSpec]:
    # Imported here, so that loading the plugin costs nothing until a problem is wanted.
    from optcore_problems import _andrei, _cutest, _functions, _liu, _mgh, _nist, _shi_shen

    families = _mgh, _andrei, _shi_shen, _liu, _nist
    specs = [spec for family in families for spec in family.SPECS]
    return _functions.with_functions(specs + _cutest.specs())
