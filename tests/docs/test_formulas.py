"""The catalogue's formulas mean in LaTeX what they mean in a docstring."""

import runpy
from pathlib import Path

import pytest

split = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "tools" / "formulas.py"))["split"]


@pytest.mark.parametrize(
    ("text", "typeset"),
    [
        ("beta = g.g / -g_old.d", r"$$\beta = \frac{g^\top g}{-g_{\mathrm{old}}^\top d}$$"),
        ("h = 1 - y.Hy / (2 t) s", r"$$h = 1 - \frac{y^\top H y}{2 t} s$$"),
        (
            "|g.d| <= tolerance |g|",
            r"$$\vert g^\top d \vert \le \mathrm{tolerance} \Vert g \Vert$$",
        ),
        ("r = sqrt(c1)^(1 / n)", r"$$r = \sqrt{c_1}^{\frac{1}{n}}$$"),
        ("Take a step a along -g. A rule", "Take a step $a$ along $-g$. A rule"),
        ("at x (Wolfe, 1969), in L-BFGS and `g.y`", "at $x$ (Wolfe, 1969), in L-BFGS and `g.y`"),
        ("S Y' is not s'", r"$S Y^\top$ is not $s^\top$"),
        ("with primes, s'.y", r"with primes, ${s'}^\top y$"),
    ],
)
def test_a_formula_is_typeset_and_prose_is_left(text, typeset):
    assert "".join(split(text, ["tolerance"], 0)).replace(r" \, ", " ") == typeset
