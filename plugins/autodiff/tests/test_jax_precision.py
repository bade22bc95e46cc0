"""A solve in float64, in a program that uses JAX in float32 before, during and after it."""

import numpy as np
import pytest

import optcore
from optcore_autodiff import optcore_hessp

jax = pytest.importorskip("jax")
jnp = jax.numpy
enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64


class Fit:
    """Least squares on NumPy's data, of which JAX has yet to make any copy."""

    def __init__(self):
        random = np.random.default_rng(0)
        self.a, self.b, self.x0 = random.normal(size=(30, 5)), random.normal(size=30), np.zeros(5)
        self.order = np.arange(30)[::-1].copy()

    def plain(self, x):
        return jnp.sum((jnp.dot(self.a, x) - self.b)[self.order] ** 2)

    def function(self, style):
        compiled = jax.jit(self.plain)

        def body(total, _):
            return total + self.plain(total[1:]) * jnp.eye(6)[0], None

        return {
            "plain": self.plain,
            "compiled": compiled,
            "loop": lambda x: jax.lax.scan(body, jnp.pad(x, (1, 0)), length=1)[0][0],
            "branching": lambda x: value if (value := compiled(x)) < 1e9 else np.inf,
        }[style]

    def gmax(self, x):
        return np.abs(2 * self.a.T @ (self.a @ x - self.b)).max()

    def assert_jax_works(self):
        value, g = jax.jit(jax.value_and_grad(lambda x: self.plain(x)))(self.x0)
        assert value.dtype == g.dtype == np.float32
        np.testing.assert_allclose(g, -2 * self.a.T @ self.b, rtol=1e-4)


@pytest.fixture
def fit():
    assert not jax.config.jax_enable_x64
    return Fit()


@pytest.mark.parametrize(
    ("style", "used_before"),
    [("plain", False), ("plain", True), ("compiled", True), ("loop", False), ("branching", True)],
)
def test_the_solve_is_in_double_and_the_users_jax_stays_in_single(fit, style, used_before):
    fun, theirs = fit.function(style), jax.jit(fit.plain)
    if used_before:
        assert theirs(fit.x0) == pytest.approx(fit.b @ fit.b)
    result = optcore.minimize(fun, fit.x0, jac="jax", gtol=1e-10)
    assert result.success
    assert fit.gmax(result.x) < 1.1e-10
    fit.assert_jax_works()
    assert theirs(fit.x0).dtype == np.float32


def test_a_callback_may_use_jax_on_the_same_data(fit):
    theirs, seen = jax.jit(fit.plain), []

    def callback(state):
        seen.append(theirs(state.x).dtype)

    result = optcore.minimize(
        fit.function("compiled"), fit.x0, jac="jax", gtol=1e-10, callback=callback
    )
    assert set(seen) == {np.dtype(np.float32)}
    assert result.success
    assert fit.gmax(result.x) < 1.1e-10


def test_a_copy_that_a_callback_leaves_for_an_uncompiled_function_gives_no_false_success():
    slopes = np.array([0.1, 0.7])
    theirs = jax.jit(lambda x: slopes @ x)
    result = optcore.minimize(
        lambda x: x @ x - slopes @ x if x[0] < 1e9 else np.inf,
        np.ones(2),
        jac="jax",
        gtol=1e-12,
        callback=lambda state: theirs(state.x),
    )
    is_right = np.abs(2 * result.x - slopes).max() <= 1e-12
    assert is_right if result.success else "jax_enable_x64" in result.message


def test_an_old_copy_that_causes_no_error_is_not_used(fit):
    theirs = jax.jit(lambda x: jnp.dot(fit.a, x))
    theirs(fit.x0)
    b = tuple(fit.b)
    result = optcore.minimize(
        lambda x: jnp.sum((jnp.dot(fit.a, x) - jnp.array(b)) ** 2), fit.x0, jac="jax", gtol=1e-10
    )
    assert result.success
    assert fit.gmax(result.x) < 1.1e-10


def test_hessian_products_are_as_careful(fit):
    fun = fit.function("compiled")
    fun(fit.x0)
    product = optcore_hessp("jax", fun)(fit.x0, np.ones(5))
    np.testing.assert_allclose(product, 2 * fit.a.T @ fit.a.sum(axis=1), rtol=1e-13)
    fit.assert_jax_works()


def test_jax_works_while_an_exception_from_the_function_is_kept(fit):
    @jax.jit
    def fun(x):
        return {}[fit.plain(x).shape]

    with pytest.raises(KeyError) as caught:
        optcore.minimize(fun, fit.x0, jac="jax")
    fit.assert_jax_works()
    assert caught.traceback[-1].name == "fun"


def test_the_users_other_functions_stay_compiled(fit):
    traces = []
    theirs = jax.jit(lambda x: traces.append(x.shape))
    theirs(1.0)
    optcore.minimize(fit.plain, fit.x0, jac="jax")
    theirs(1.0)
    assert traces == [()]


def in_single(fit, kind):
    a, b = jnp.asarray(fit.a), jnp.asarray(fit.b)

    def on_data(x):
        return jnp.sum((a @ x - b) ** 2)

    def rounding(x):
        return jnp.sum((x.astype(np.float32) - 0.1) ** 2)

    return {
        "data": on_data,
        "compiled data": jax.jit(on_data),
        "branching data": lambda x: on_data(x) if x[0] < 1e9 else np.inf,
        "arithmetic": rounding,
        "branching arithmetic": lambda x: rounding(x) if x[0] < 1e9 else np.inf,
    }[kind]


@pytest.mark.parametrize(
    "kind", ["compiled data", "branching data", "arithmetic", "branching arithmetic"]
)
def test_no_success_under_a_test_that_is_finer_than_float32(fit, kind):
    result = optcore.minimize(in_single(fit, kind), fit.x0, jac="jax", gtol=1e-10)
    assert not result.success
    assert "jax_enable_x64" in result.message


def test_a_function_that_takes_only_float32_gets_an_error_with_the_cure(fit):
    single = jnp.ones(5)
    with pytest.raises(TypeError, match="jax_enable_x64"):
        optcore.minimize(lambda x: jax.lax.add(x, single).sum(), fit.x0, jac="jax")


@pytest.mark.parametrize("gtol", [None, 1e-5])
def test_data_in_float32_serves_for_the_usual_tests(fit, gtol):
    result = optcore.minimize(in_single(fit, "data"), fit.x0, jac="jax", gtol=gtol)
    assert result.success
    assert fit.gmax(result.x) < 2e-5


def test_data_that_float32_holds_exactly_raises_no_doubt():
    counts = jnp.array([1.0, 20.0, 0.5])
    result = optcore.minimize(
        lambda x: jnp.sum(jnp.exp(x) - counts * x), np.zeros(3), jac="jax", gtol=1e-12
    )
    assert result.success
    np.testing.assert_allclose(result.x, np.log([1, 20, 0.5]), atol=3e-12)


@pytest.mark.parametrize("branching", [False, True])
def test_random_numbers_are_the_callers_own_or_the_solve_is_refused(branching):
    def solve(draw):
        def fun(x):
            value = jnp.sum((x - draw(jax.random.key(0))) ** 2)
            return np.inf if branching and value > 1e9 else value

        return optcore.minimize(fun, [0.0], jac="jax", gtol=1e-4).x, draw(jax.random.key(0))

    for draw in jax.random.uniform, lambda key: jax.random.randint(key, (), 0, 1000):
        with pytest.raises(TypeError, match=r"jax\.random.*jax_enable_x64"):
            solve(draw)
    np.testing.assert_allclose(*solve(lambda key: jax.random.uniform(key, (), "f4")), atol=1e-4)
    with enable_x64(True):
        np.testing.assert_allclose(*solve(jax.random.uniform), atol=1e-4)
