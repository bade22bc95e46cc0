"""NIST's fits against their certified values, and against the formulas that their files print."""

import importlib.resources
import re

import mpmath
import numpy as np
import pytest

FILES = {
    file.name.removesuffix(".dat").lower(): file.read_text()
    for file in importlib.resources.files("optcore_problems._nist").joinpath("data").iterdir()
}
FUNCTIONS = {"exp": np.exp, "log": np.log, "cos": np.cos, "sin": np.sin, "arctan": np.arctan}


def printed_residuals(name):
    """The residuals as a function of b, from the text of the file alone."""
    model = re.search(r"^ +(y|log\[y\]) += (.*?)\+ +e$", FILES[name], re.MULTILINE | re.DOTALL)
    code = f"({model[2]} - {model[1]})".replace("[", "(").replace("]", ")")
    columns, *rows = FILES[name].rpartition("Data:")[2].splitlines()
    names = dict(zip(columns.split(), np.loadtxt(rows).T, strict=True)) | FUNCTIONS | {"pi": np.pi}
    return lambda b: eval(code, names | {f"b{k}": value for k, value in enumerate(b, 1)})


def jacobian(residuals, b):
    """By complex steps, which are exact to rounding."""
    return np.array([residuals(b + 1e-50j * unit).imag * 1e50 for unit in np.eye(b.size)]).T


@pytest.mark.parametrize("start", [1, 2])
@pytest.mark.parametrize("name", sorted(FILES))
def test_value_and_gradient_are_those_of_the_printed_model(specs, name, start):
    fit, residuals = specs[f"nist/{name}-{start}"](), printed_residuals(name)
    assert fit.n == fit.x_min.size == specs[fit.name].n
    for b in fit.x0, fit.x_min * np.random.default_rng(start).uniform(0.99, 1.01, fit.n):
        r, (f, g) = residuals(b), fit.fun_and_jac(b)
        assert f == pytest.approx(r @ r, rel=1e-11)
        np.testing.assert_allclose(g, 2 * r @ jacobian(residuals, b), rtol=1e-9)


@pytest.mark.parametrize("name", sorted(FILES))
def test_the_certified_values_describe_the_minimum(specs, name):
    fit, residuals = specs[f"nist/{name}-1"](), printed_residuals(name)
    assert fit.fun(fit.x_min) == pytest.approx(fit.f_min, rel=1e-10, abs=1e-20)
    r = residuals(fit.x_min)
    inverse = np.linalg.pinv(jacobian(residuals, fit.x_min) * fit.x_min)  # in relative changes
    assert np.abs(inverse @ r).max() < 1e-9  # the step of Gauss and Newton
    errors = np.abs(fit.x_min) * np.sqrt(fit.f_min / (r.size - fit.n) * (inverse**2).sum(axis=1))
    np.testing.assert_allclose(fit.standard_errors, errors, rtol=1e-6)


def test_the_two_starts_are_nists_and_each_problem_owns_its_arrays(specs):
    first = specs["nist/misra1a-1"]()
    first.x_min[:] = 0
    second = specs["nist/misra1a-2"]()
    assert (first.x0.tolist(), second.x0.tolist()) == ([500, 1e-4], [250, 5e-4])
    assert second.x_min.tolist() == [238.94212918, 5.5015643181e-4]


def test_a_growth_curve_keeps_its_gradient_where_the_exponential_overflows(specs):
    b = [700.0, 800.0, 0.75, 400.0]
    data = np.loadtxt(FILES["rat43"].splitlines()[60:]).tolist()

    def exact(b1, b2, b3, b4):
        return sum((b1 / (1 + mpmath.exp(b2 - b3 * t)) ** (1 / b4) - v) ** 2 for v, t in data)

    slopes = [float(mpmath.diff(exact, b, order)) for order in np.eye(4, dtype=int).tolist()]
    np.testing.assert_allclose(specs["nist/rat43-1"]().jac(b), slopes, rtol=1e-10)


def test_the_measure_counts_the_correct_digits_of_the_worst_parameter(specs):
    fit = specs["nist/misra1a-1"]()
    digits = [fit.measures["digits"](fit.x_min * off) for off in ([1.001, 1 + 1e-7], 1, -5)]
    assert digits == pytest.approx([3, 11, 0])
