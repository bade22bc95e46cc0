"""The stop `minimum` gives no success at a saddle, a maximum or a level corner of the box."""

import math

import numpy as np
import pytest

import optcore

both_ways = pytest.mark.parametrize("jac", [True, False])


def reaches(least, both, x0, jac, **options):
    fun = both if jac else lambda x: both(x)[0]
    result = optcore.minimize(fun, x0, jac=jac or None, **options)
    assert result.success, result.message
    assert result.fun == pytest.approx(least, rel=1e-6, abs=1e-12)


def quartic(hessian, centre=0.0, offset=0.0):
    """Along a unit eigenvector of eigenvalue -c, it falls by c^2 / 4."""

    def both(x):
        d = x - centre
        return offset + d @ hessian @ d / 2 + (d @ d) ** 2 / 4, hessian @ d + (d @ d) * d

    return both


def rotated(eigenvalues):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(len(eigenvalues),) * 2))[0]
    return basis * eigenvalues @ basis.T


@both_ways
@pytest.mark.parametrize(("n", "offset"), [(2, 0.0), (2, 5.0), (15, 0.0), (62, 5.0)])
def test_one_negative_curvature_among_many(n, offset, jac):
    both = quartic(rotated(np.r_[-0.1, np.linspace(1, 10, n - 1)]), offset=offset)
    reaches(offset - 0.1**2 / 4, both, np.zeros(n), jac)


@both_ways
@pytest.mark.parametrize("n", [2, 25])
def test_a_saddle_away_from_the_origin(n, jac):
    centre = np.sqrt(np.arange(2.0, n + 2))
    reaches(0.75, quartic(rotated(np.r_[-1, np.linspace(1, 2, n - 1)]), centre, 1.0), centre, jac)


@both_ways
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("others", [0, 20])
@pytest.mark.parametrize("factors", [2, 3])
def test_a_product_of_variables_that_start_at_zero(factors, others, sign, jac):
    def both(x):
        head, miss = x[:factors], x[:factors].prod() - sign
        slopes = [2 * miss * np.delete(head, i).prod() for i in range(factors)]
        rest = x[factors:] - np.arange(others) / 10
        return 1 + miss**2 + rest @ rest, np.r_[slopes, 2 * rest]

    reaches(1.0, both, np.zeros(factors + others), jac)


@both_ways
@pytest.mark.parametrize("start", [0.0, 0.5])
def test_a_factorisation_from_equal_values(start, jac):
    rows, columns, rank = 6, 5, 3
    table = np.random.default_rng(0).random((rows, columns))

    def both(x):
        u, v = np.split(x.reshape(-1, rank), [rows])
        miss = u @ v.T - table
        return np.sum(miss**2) / 2, np.r_[miss @ v, miss.T @ u].ravel()

    least = np.sum(np.linalg.svd(table)[1][rank:] ** 2) / 2  # Eckart and Young
    reaches(least, both, np.full((rows + columns) * rank, start), jac)


@both_ways
@pytest.mark.parametrize("n", [1, 3, 70])
def test_a_maximum_at_which_f_is_zero(n, jac):
    reaches(-n / 4, lambda x: (np.sum(x**4 - x**2), 4 * x**3 - 2 * x), np.zeros(n), jac)


@both_ways
@pytest.mark.parametrize("offset", [0.0, 1.0])
@pytest.mark.parametrize("start", [[1.0], [2.5], [0.3, 2.0], [2.5, 2.0]])
def test_a_point_of_inflection_is_passed(start, offset, jac):
    def both(x):
        y, rest = x[0], x[1:] - 1
        return offset + y**3 + y**4 + rest @ rest, np.r_[3 * y**2 + 4 * y**3, 2 * rest]

    reaches(offset - 27 / 256, both, start, jac)


def test_a_maximum_that_a_step_lands_on():
    reaches(-1 / 8, lambda x: (np.sum(2 * x**4 - x**2), 8 * x**3 - 2 * x), [1.0], True)


@both_ways
@pytest.mark.parametrize("offset", [0.0, 1.0])
@pytest.mark.parametrize("pairs", [1, 15])
def test_a_corner_that_only_two_variables_together_can_leave(pairs, offset, jac):
    # Every pair but the first has its negative curvature outside the box.
    hessian = np.kron(np.eye(pairs), [[1.0, 3], [3, 1]])
    hessian[0, 1] = hessian[1, 0] = -2
    x0, bounds = np.zeros(2 * pairs), [(0, None)] * (2 * pairs)
    reaches(offset - 1 / 4, quartic(hessian, offset=offset), x0, jac, bounds=bounds)


@both_ways
def test_a_level_corner_among_bounds_that_hold(jac):
    def both(x):
        f, g = quartic(np.array([[1.0, -2], [-2, 1]]), offset=1.0)(x[:2])
        return f + x[2:].sum(), np.r_[g, np.ones(30)]

    reaches(3 / 4, both, np.r_[0, 0, np.linspace(0, 1, 30)], jac, bounds=[(0, 5)] * 32)


@pytest.mark.parametrize("bounds", [None, [(0, 1)] * 1000])
def test_a_true_minimum_at_zero_costs_few_calls(bounds):
    result = optcore.minimize(lambda x: (x @ x, 2 * x), np.zeros(1000), jac=True, bounds=bounds)
    assert (result.success, result.nit) == (True, 0)
    assert result.nfev < 10


def test_and_so_it_does_without_jac():
    result = optcore.minimize(lambda x: x @ x, np.zeros(3))
    assert result.success
    assert result.nfev < 100


def test_a_variable_that_f_does_not_feel_is_not_taken_across_zero():
    def fun(x):
        return x[0] * x[1] + x[0] ** 4 + x[1] ** 4 + max(math.sqrt(x[2]) - 1, 0.0) ** 3

    assert optcore.minimize(fun, np.zeros(3)).fun == pytest.approx(-1 / 8)
