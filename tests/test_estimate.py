"""`optcore.estimate`, on functions whose noise and derivatives are known."""

import math

import numpy as np
import pytest

from optcore import estimate

X = np.array([0.3, -1.2, 2.0])
A = np.array([[4.0, 1.0, -2.0], [1.0, 3.0, 0.5], [-2.0, 0.5, 9.0]])
HESSIAN = A + np.diag(np.exp(X))


def f(x):
    return x @ A @ x / 2 + np.exp(x).sum()


def g(x):
    return A @ x + np.exp(x)


class Recorded:
    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.fun(x)


def test_a_size_is_x_but_no_less_than_its_start_up_to_the_cap():
    x0 = np.array([1e-3, -50.0, 0.0, 0.2])
    assert estimate.sizes(np.array([0.0, 0.0, 0.0, -7.0]), x0).tolist() == [1e-3, 1, 1, 7]
    assert estimate.sizes(0.0, x0, cap=math.inf).tolist() == [1e-3, 50, 50, 0.2]
    assert estimate.sizes(0.0, np.zeros(2)).tolist() == [1, 1]


@pytest.mark.parametrize(("points", "move"), [(8, 1e-4), (4, 1e-7), (2, 1e-14)])
def test_noise_is_the_standard_deviation(points, move):
    random = np.random.default_rng(0)

    def noisy(x):
        return f(x) + 1e-6 * random.normal()

    found = [estimate.noise(noisy, X, move * X, points=points) for _ in range(300)]
    assert np.sqrt(np.mean(np.square(found))) == pytest.approx(1e-6, rel=0.15)


def test_a_smooth_function_has_no_noise_but_rounding():
    assert estimate.noise(f, X, 1e-5 * X) < 4 * math.ulp(f(X))


def test_the_noise_of_a_gradient_is_its_noisiest_entrys():
    random = np.random.default_rng(0)
    found = estimate.noise(lambda x: g(x) + [0, 1e-4, 1e-9] * random.normal(size=3), X, 1e-6 * X)
    assert 1e-5 < found < 3e-4


def test_a_move_is_stretched_until_rounded_values_feel_it():
    def rounded(x):
        return round(f(x), 3)

    assert estimate.noise(rounded, X, 1e-10 * X) == 0
    assert 5e-5 < estimate.noise(rounded, X, 1e-10 * X, stretch=1e8) < 1e-3  # 1e-3 / sqrt(12)


def test_the_noise_of_an_undefined_function_is_nan():
    assert math.isnan(estimate.noise(lambda x: f(x) if x[0] <= X[0] else math.inf, X, X))


@pytest.mark.parametrize("noise", [1e-13, 1e-7])
@pytest.mark.parametrize(
    ("scheme", "order", "power"),
    [("forward", 1, 1 / 2), ("central", 1, 1 / 3), ("forward-3-point", 1, 1 / 3),
     ("central", 2, 1 / 4), ("forward-3-point", 2, 1 / 3)],
)  # fmt: skip
def test_a_step_balances_noise_and_truncation(scheme, order, power, noise):
    random = np.random.default_rng(1)
    length, error = estimate.step(
        lambda x: math.exp(x[0]) + noise * random.normal(),
        np.zeros(1), np.ones(1), order, scheme=scheme, goal=0.0,
    )  # fmt: skip
    assert noise**power / 30 < length < 30 * noise**power
    assert error < 30 * noise / noise ** (power * order)


def test_a_function_that_ignores_the_direction_has_no_good_step():
    assert estimate.step(lambda x: x[0] ** 2, X, np.array([0.0, 1.0, 0.0]))[1] == math.inf


@pytest.mark.parametrize(
    ("jac", "central", "h", "calls", "error"),
    [(g, True, 1e-5, 6, 1e-8), (g, False, 1e-7, 4, 1e-5),
     (None, True, 1e-3, 19, 1e-5), (None, False, 1e-4, 10, 1e-3)],
)  # fmt: skip
def test_a_hessian_and_its_cost(jac, central, h, calls, error):
    fun, jac = Recorded(f), jac and Recorded(jac)
    found = estimate.hessian(fun, X, h * np.array([1.0, -2.0, 0.5]), jac, central=central)
    assert found == pytest.approx(HESSIAN, abs=error)
    assert (found == found.T).all()
    assert len((jac or fun).points) == calls


@pytest.mark.parametrize("jac", [g, None])
def test_a_hessian_along_any_steps_or_some_variables(jac):
    steps = 1e-3 * np.array([[1.0, 1.0, 0.0], [0.5, -1.0, 2.0]])
    assert estimate.hessian(f, X, steps, jac) == pytest.approx(steps @ HESSIAN @ steps.T, rel=1e-5)
    some = np.array([1.0, 0.0, 1.0])
    expected = HESSIAN * np.outer(some, some)
    assert estimate.hessian(f, X, 1e-3 * some, jac) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("given", [True, False])
def test_central_differences_stay_in_a_corner_of_the_bounds(given):
    fun, bounds = Recorded(g if given else f), (X - np.array([0, 1, 1]), X + np.array([1, 0, 1]))
    estimate.step(fun, X, np.ones(3), bounds=bounds)
    found = estimate.hessian(fun, X, np.full(3, 1e-4), fun if given else None, bounds=bounds)
    assert found == pytest.approx(HESSIAN, abs=1e-3)
    assert ((bounds[0] <= fun.points) & (fun.points <= bounds[1])).all()
