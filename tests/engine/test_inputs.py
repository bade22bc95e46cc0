"""The user's arrays, types and shapes."""

import numpy as np
import pytest

import optcore


@pytest.mark.parametrize("supply", ["separate", "joint", "differences"])
def test_functions_may_spoil_or_keep_x_and_reuse_a_buffer(cup, supply):
    buffer, kept = np.empty(4), []

    def rude_jac(x):
        buffer[:] = cup.jac(x)
        x[:] = np.nan
        return buffer

    def rude_fun(x):
        value = (cup.fun(x), rude_jac(x.copy())) if supply == "joint" else cup.fun(x)
        buffer[:] = buffer if supply == "joint" else np.nan
        x += 5
        kept.append((x, x.copy()))
        return value

    x0 = np.array(cup.x0)
    jacs = {"separate": (cup.jac, rude_jac), "joint": (True, True), "differences": (None, None)}
    polite = optcore.minimize(cup.both if supply == "joint" else cup.fun, x0, jac=jacs[supply][0])
    rude = optcore.minimize(rude_fun, x0, jac=jacs[supply][1])
    assert polite.success
    np.testing.assert_equal([rude.x, rude.jac, x0], [polite.x, polite.jac, cup.x0])
    assert all(np.array_equal(x, then) for x, then in kept)
    assert not np.shares_memory(rude.jac, buffer)


@pytest.mark.parametrize("dtype", [int, np.int8, np.float32, bool, object])
def test_any_real_start_is_solved_in_float64(cup, dtype):
    result = optcore.minimize(cup.fun, np.array([1, 0, 1, 1], dtype), jac=cup.jac)
    assert result.x.dtype == np.float64
    np.testing.assert_allclose(result.x, cup.best, atol=1e-5)


@pytest.mark.parametrize(
    "convert",
    [list, lambda g: g.astype(np.float32), lambda g: g[:, None], lambda g: g.repeat(2)[::2]],
)
@pytest.mark.parametrize("kernels", ["numpy", "fused"])
def test_gradients_come_in_many_forms(cup, convert, kernels):
    if kernels == "fused":
        pytest.importorskip("optcore_fused._loops")
    result = optcore.minimize(cup.fun, cup.x0, jac=lambda x: convert(cup.jac(x)), kernels=kernels)
    np.testing.assert_allclose(result.x, cup.best, atol=1e-5)


@pytest.mark.parametrize("shape", [(), (1,), (2, 3), (2, 1, 2)])
@pytest.mark.parametrize("given", [True, False])
def test_the_shape_of_x0_is_kept_throughout(shape, given):
    target, shapes = np.arange(1.0, 1 + np.prod(shape)).reshape(shape), set()

    def fun(x):
        shapes.add(x.shape)
        return np.cosh(x - target).sum(keepdims=True)

    result = optcore.minimize(
        fun,
        np.zeros(shape, order="F") if shape else 0,
        jac=(lambda x: np.sinh(x - target)) if given else None,
        callback=lambda state: shapes.update([state.x.shape, state.jac.shape]),
    )
    assert shapes == {shape} == {result.x.shape, result.jac.shape}
    assert type(result.fun) is float
    np.testing.assert_allclose(result.x, target, atol=1e-5)


@pytest.mark.parametrize("args", [(3.0,), 3.0])
def test_args_reach_both_functions(args):
    result = optcore.minimize(lambda x, c: (x - c) ** 2, 0, jac=lambda x, c: 2 * (x - c), args=args)
    assert result.x == pytest.approx(3.0)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x0": [1j, 0, 0, 0]}, "x0 is complex"),
        ({"x0": []}, "x0 is empty"),
        ({"x0": ["1", "2"]}, "x0 must be real"),
        ({"x0": [[1], [2, 3]]}, "regular array"),
        ({"fun": 3}, "fun must be a function"),
        ({"fun": lambda x: None}, "must be real numbers, not None"),
        ({"fun": lambda x: 1j}, "is complex"),
        ({"fun": lambda x: x * x}, "one number"),
        ({"fun": lambda x: (1.0, x)}, "pass jac=True"),
        ({"jac": True}, r"pair \(value, gradient\)"),
        ({"jac": np.ones(4)}, "jac must be a function"),
        ({"jac": "tensorflow"}, "No plugin offers"),
        ({"jac": lambda x: x[:1]}, r"shape \(1,\), but x has shape \(4,\)"),
        ({"jac": lambda x: np.append(x, 1)}, r"shape \(5,\)"),
        ({"jac": np.diag}, r"shape \(4, 4\)"),
        ({"jac": lambda x: x * 1j}, "gradient is complex"),
        ({"fun": np.sum, "x0": np.ones((2, 3)), "jac": np.transpose}, r"shape \(3, 2\)"),
        ({"gtol": -1}, "gtol must be a number >= 0"),
        ({"gtol": np.nan}, "gtol must be"),
        ({"maxiter": 2.5}, "maxiter must be a whole number"),
        ({"maxfev": 0}, "maxfev must be a whole number >= 1"),
        ({"callback": 1}, "callback must be"),
        ({"kernels": "gpu"}, "No plugin offers the kernels"),
    ],
)
def test_bad_input_names_its_cause(cup, changes, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        optcore.minimize(**{"fun": cup.fun, "x0": cup.x0, "jac": cup.jac} | changes)


@pytest.mark.parametrize("through_a_view", [False, True])
def test_a_reused_buffer_cannot_change_an_earlier_trials_gradient(cup, through_a_view):
    buffer = np.empty(4)

    def both(x):
        buffer[:] = cup.jac(x)
        return cup.fun(x), buffer[:] if through_a_view else buffer

    def first_of_two(state, line, trial):
        line.value(trial), line.value(trial / 2)
        return trial

    method = {"base": "steepest", "line_search": first_of_two}
    for fun in (both, cup.both):
        _, state = optcore.Solver.from_config(method).iterate(fun, cup.x0, jac=True, maxiter=1)
        np.testing.assert_array_equal(state.jac, cup.jac(state.x))
        assert state.nfev == 3
