"""Any text is a formula or a ConfigError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optcore import ConfigError, Solver
from optcore_formula.parts import ConjugateFormula

WEIGHTS = np.arange(1.0, 4)
*_, STATE = Solver.from_config("cg-hs").iterate(
    lambda x: (WEIGHTS @ x**4, 4 * WEIGHTS * x**3), np.ones(3), jac=True, maxiter=2
)
SYMBOLS = [*"gsydkn.,()+-*/<", "g_old", "**", "2", "1e308", "0", " if ", " else ", "max(", "norm("]
VECTOR = st.sampled_from(["g", "g_old", "s", "y", "d"])
FORMS = [
    "({}+{})", "({}-{})", "{}*{}", "{}/{}", "({})**({})", "min({},{})", "sqrt({})-abs({})",
    "norm(({})*g-({})*g_old)", "(1 if ({})<({}) else 0)",
]  # fmt: skip
WELL_FORMED = st.recursive(
    st.builds("{}.{}".format, VECTOR, VECTOR) | st.sampled_from(["0", "-2.5", "1e308", "k"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=12,
)
QUICK = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@QUICK
@given(st.text() | st.lists(st.sampled_from(SYMBOLS), max_size=12).map("".join))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        direction = ConjugateFormula(text)
    except ConfigError as error:
        refusal = str(error)
    else:
        refusal = "beta"
        with np.errstate(all="ignore"):
            assert direction(STATE).dtype == np.float64
    assert refusal.startswith("beta")


@QUICK
@given(WELL_FORMED)
def test_a_formula_gives_floats_and_never_raises(text):
    with np.errstate(all="ignore"):
        assert ConjugateFormula(text)(STATE).dtype == np.float64


@pytest.mark.parametrize(
    ("text", "marked", "message"),
    [
        ("max(0, gy / d.y)", "gy", "unknown name 'gy'"),
        ("g.y / d.y^2", "^", r"power as a \*\* 2"),
        ("2 g.y", "g.y", r"Is a \* missing"),
        ("g * y", "*", "inner product"),
        ("1 + g", "+", "cannot be added"),
        ("sqrt(g - y)", "g - y", "this is a vector"),
        ("g.y.s", ".s", "two vectors"),
        ("norm(f)", "f", "use abs"),
        ("max(1)", "max", "two or more"),
        ("exp(1)", "exp", "unknown function"),
        ("1 if k else 2", "else", "a comparison"),
        ("1 if k < 2 and k > 0 else 2", "and", "a < b < c"),
        ("(g.y", "", "the formula ends"),
        ("", "", "the formula ends"),
        ("1e999", "1e999", "too large"),
        ("2 * beta", "beta", "itself"),
        ("g.__class__", "__class__", "unknown name"),
        ("__import__('os')", "'", "no meaning"),
        ("(" * 30 + "1" + ")" * 30, "(", "nested"),
        ("-" * 30 + "1", "-", "nested"),
    ],
)
def test_a_mistake_is_pointed_at(text, marked, message):
    with pytest.raises(ConfigError, match=message) as caught:
        Solver.from_config({"base": "cg-formula", "direction": {"beta": text}})
    _, line, mark = str(caught.value).split("\n")
    assert line[mark.index("^") :].startswith(marked)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"beta": "1+" * 200 + "1"}, "400 symbols"),
        ({"beta": "1" * 10**6}, "4000 characters"),
        ({"beta": "theta", "theta": "beta"}, "itself"),
        ({"constants": {"k": 1}}, "meaning of its own"),
        ({"constants": {"a b": 1}}, "one word"),
        ({"constants": {"t": float("nan")}}, "must be a number"),
    ],
)
def test_limits(values, message):
    with pytest.raises(ConfigError, match=message):
        ConjugateFormula(**values)


def test_the_longest_and_deepest_formulas_can_be_computed():
    longest = ConjugateFormula("theta" + "+1" * 199, "1" + "*1" * 199)
    np.testing.assert_allclose(longest(STATE), 200 * STATE.last.d - STATE.g)
    deepest = ConjugateFormula("norm(s/norm(s)*" * 23 + "2" + ")" * 23)
    np.testing.assert_allclose(deepest(STATE), 2 * STATE.last.d - STATE.g)
