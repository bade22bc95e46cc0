"""Runs that cannot succeed end soon and say why; interrupted ones keep their work."""

import copy
import pickle
import zlib

import numpy as np
import pytest
from scipy.optimize import linprog

import optcore

SEARCHING = ["auto", "lbfgs", "bfgs", "cg-hz", "steepest", "bbq", "scgmmwls", "modified-armijo"]
_rng = np.random.default_rng(5)
A = _rng.normal(size=(25, 3))
B = A @ [2, -1, 0.3] + _rng.laplace(size=25)
BEST, X0 = np.linalg.lstsq(A, B)[0], np.full(3, 0.1)


def squares(x):
    return np.sum((A @ x - B) ** 2), 2 * A.T @ (A @ x - B)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("method", [*SEARCHING, "gm-aos-reg3", "memory-gradient", "bb"])
def test_a_kink_is_named_soon(method, given):
    least = -linprog(-B, A_eq=A.T, b_eq=np.zeros(3), bounds=(-1, 1)).fun
    jac = (lambda x: A.T @ np.sign(A @ x - B)) if given else None
    result = optcore.minimize(
        lambda x: np.abs(A @ x - B).sum(), X0, jac=jac, method=method, maxfev=10_000
    )
    assert result.status == optcore.Status.NO_PROGRESS
    assert "has a kink" in result.message
    assert result.fun < 1.05 * least


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", SEARCHING)
def test_noise_is_named_soon(method, seed):
    def noisy(x):
        noise = np.random.default_rng(zlib.crc32(x.tobytes(), seed)).normal(size=4)
        f, g = squares(x)
        return f + 1e-6 * noise[0], g + 1e-3 * noise[1:]

    result = optcore.minimize(noisy, X0, jac=True, method=method, gtol=1e-9, maxfev=5000)
    assert result.status == optcore.Status.NO_PROGRESS
    assert "as good as" in result.message
    np.testing.assert_allclose(result.x, BEST, atol=2e-3)


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("method", SEARCHING)
def test_a_gtol_out_of_reach_ends_soon_at_the_floor(method, single):
    def rounded(x):
        f, g = squares(x.astype("f4").astype(float))
        return np.float32(f), g.astype("f4")

    result = optcore.minimize(
        rounded if single else squares, X0, jac=True, method=method, gtol=1e-20
    )
    assert (result.success, result.nfev < 1000) == (False, True)
    assert "x is as good as the arithmetic allows" in result.message
    np.testing.assert_allclose(result.x, BEST, atol=1e-3 if single else 1e-7)


def test_a_failure_far_from_the_answer_is_not_called_good():
    method = {"base": "lbfgs", "line_search": lambda state, line, trial: None}
    with pytest.warns(optcore.MismatchWarning):
        result = optcore.minimize(squares, X0, jac=True, method=method)
    assert "x may not be as good" in result.message


@pytest.mark.parametrize("method", ["auto", "cg-hz", "bbq"])
def test_a_sharp_but_smooth_function_is_no_kink(method):
    def softened(x):
        root = np.hypot(A @ x - B, 1e-3)
        return root.sum(), A.T @ ((A @ x - B) / root)

    assert optcore.minimize(softened, X0, jac=True, method=method).success


@pytest.mark.parametrize("method", ["auto", "cg-hz"])
def test_masked_values_are_nan(method):
    waits = np.ma.masked_invalid([10.0, 30.0, np.nan])

    def likelihood(rate):
        with np.errstate(all="ignore"):
            return -np.log(rate[0] * np.exp(-rate[0] * waits)).sum()

    assert optcore.minimize(likelihood, [0.5], method=method).x == pytest.approx([0.05], rel=1e-4)
    with pytest.raises(ValueError, match="gradient at x0 has nan at entry 1"):
        optcore.minimize(np.sum, [1.0, 2.0], jac=lambda x: np.ma.masked_equal(x, 2), method=method)
    with pytest.raises(ValueError, match="x0 has nan at entry 0"):
        optcore.minimize(np.sum, np.ma.masked_equal([1.0, 2.0], 1), method=method)


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError, SystemExit])
@pytest.mark.parametrize("lives", [0, 1, 2, 11, 24])
def test_an_exception_carries_the_lowest_point(banana, kind, lives):
    values, error = [], kind("mine")

    def fun(x):
        if len(values) == lives:
            raise error
        values.append(banana.fun(x))
        return values[-1]

    with pytest.raises(kind) as caught:
        optcore.minimize(fun, banana.x0, jac=banana.jac, method="cg-hz")
    result = caught.value.result
    assert caught.value is error
    assert (result.success, result.status, result.nfev) == (
        False,
        optcore.Status.INTERRUPTED,
        lives + 1,
    )
    assert result.fun == banana.fun(result.x) == min(values) if lives else np.isnan(result.fun)


def test_an_exception_keeps_a_result_of_its_own(banana):
    def fun(x):
        error = RuntimeError()
        error.result = "mine"
        raise error

    with pytest.raises(RuntimeError) as caught:
        optcore.minimize(fun, banana.x0)
    assert caught.value.result == "mine"


@pytest.mark.parametrize(
    ("positional", "keywords", "hint"),
    [
        ([(1.0,)], {}, "args="),
        ([], {"tol": 1e-7}, "gtol="),
        ([], {"options": {"maxiter": 5}}, "maxiter="),
        ([], {"hess": np.eye}, "hessp="),
        ([], {"method": "L-BFGS-B"}, "optcore.scipy.minimize"),
        ([], {"callback": lambda xk: xk[0]}, r"state\.x"),
        ([], {"callback": lambda xk: xk.copy()}, r"state\.x"),
    ],
)
def test_a_call_written_for_scipy_is_told_what_to_write(cup, positional, keywords, hint):
    with pytest.raises((TypeError, ValueError, AttributeError), match=hint):
        optcore.minimize(cup.fun, cup.x0, *positional, **keywords)


def test_an_infinite_limit_is_none(cup):
    limited = {"base": "lbfgs", "termination": ["gradient", {"name": "iterations", "limit": 1}]}
    assert optcore.minimize(cup.fun, cup.x0, method=limited, maxiter=np.inf, maxfev=np.inf).success
    with pytest.raises(optcore.ConfigError, match="thousands"):
        optcore.minimize(cup.fun, cup.x0, maxiter="10.000")


def test_a_result_is_a_mutable_mapping(cup):
    result = optcore.minimize(cup.fun, cup.x0, jac=cup.jac)
    twin = result.copy()
    twin["extra"] = 3
    assert (twin.extra, twin.pop("fun"), twin.pop("fun", None)) == (3, result.fun, None)
    assert "extra" not in result
    for other in (pickle.loads(pickle.dumps(twin)), copy.deepcopy(twin)):
        assert list(other) == list(twin)
        assert "fun" not in repr(other).split()
