"""A conjugate gradient coefficient or a stepsize, typed into a config as a formula."""

import optcore
from optcore_formula.parts import ConjugateFormula, StepFormula

__all__: list[str] = []
optcore_api = 1
optcore_yields = ("cg-formula", "formula")


@optcore.hookimpl
def optcore_directions() -> list[type[optcore.Direction]]:
    return [ConjugateFormula]


@optcore.hookimpl
def optcore_stepsizes() -> list[type[optcore.Stepsize]]:
    return [StepFormula]


@optcore.hookimpl
def optcore_methods() -> list[optcore.Method]:
    return [
        optcore.Method(
            "cg-formula",
            {"base": "classic:cg-hs", "direction": "cg-formula"},
            "Conjugate gradients with your own `direction.beta`, and a strong Wolfe search.",
            requires=("optcore-classic",),
        )
    ]
