"""What parts may do besides formulas: evaluate, multiply, precondition, count, climb and jump."""

import pickle
import warnings

import attrs
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import optcore

A = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]])
B, X0 = np.array([1.0, 2, 3]), np.array([2.0, -1, 0.5])
BEST = np.linalg.solve(A, B)


def fun(x):
    return x @ A @ x / 2 - B @ x


def jac(x):
    return A @ x - B


def both(x):
    return fun(x), jac(x)


def solver(**parts):
    plain = {"direction": "steepest", "stepsize": "constant", "line_search": "none"}
    return optcore.Solver.from_config(plain | parts)


def ask(question, fun=fun, **options):
    """What `question(state)` gives at x0, and the result of that run of no steps."""
    answers = []

    def stop(state):
        answers.append(question(state))
        return optcore.Stop("asked")

    result = solver(termination=stop).minimize(fun, X0, **{"jac": jac} | options)
    return answers[0], result


@pytest.mark.parametrize(("supply", "calls"), [("separate", 2), ("joint", 2), ("differences", 8)])
def test_a_value_and_a_gradient_at_one_point_are_counted_once(record, supply, calls):
    f, y = record(both if supply == "joint" else fun), np.array([3.0, 1, 1])
    given = {"separate": jac, "joint": True, "differences": None}[supply]

    def question(state):
        return state.gradient_at(y), state.value_at(y), state.gradient_at(y.copy())

    (g, value, again), result = ask(question, f, jac=given)
    assert value == fun(y)
    np.testing.assert_allclose([g, again], [jac(y)] * 2, rtol=1e-5)
    assert (result.nfev, result.njev, f.calls) == (calls, 2, calls)


@pytest.mark.parametrize("probe", ["value_at", "gradient_at"])
@pytest.mark.parametrize("joint", [False, True])
def test_the_line_does_not_evaluate_the_latest_probe_again(record, probe, joint):
    def look_ahead(state):
        d = -0.1 * state.g
        getattr(state, probe)(state.x + d)
        return d

    f, g = record(both if joint else fun), record(jac)
    result = solver(direction=look_ahead).minimize(f, X0, jac=joint or g, maxiter=5)
    assert (f.calls, result.nfev, result.njev, f.repeats, g.repeats) == (6, 6, 6, 0, 0)


def test_probes_are_held_to_the_budget(record):
    def greedy(state):
        for i in range(1000):
            state.value_at(state.x + i)

    f = record(fun)
    result = solver(direction=greedy).minimize(f, X0, jac=jac, maxfev=17)
    assert (f.calls, result.status) == (17, optcore.Status.EVALUATION_LIMIT)


def test_a_probe_where_f_is_not_finite(record):
    f = record(lambda x: (np.log(x[0]), x))

    def question(state):
        return [(state.value_at(x), state.gradient_at(x)) for x in (-X0, X0 * np.nan)]

    for value, g in ask(question, f, jac=True)[0]:
        assert value == np.inf
        assert np.isnan(g).all()
    assert f.calls == 2


@pytest.mark.parametrize("probe", ["value_at", "gradient_at", "hessian_times", "precondition"])
def test_a_probe_of_the_wrong_shape_is_named(probe):
    with pytest.raises(ValueError, match=rf"{probe} has shape \(2,\); it must be \(3,\)"):
        ask(lambda state: getattr(state, probe)(np.ones(2)))


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
def test_hessian_products_come_from_hessp_or_one_more_gradient(size):
    v = size * np.array([1.0, -2, 0.5])
    product, result = ask(lambda state: state.hessian_times(v))
    np.testing.assert_allclose(product, A @ v, rtol=1e-6)
    assert (result.nhev, result.njev, result.nfev) == (0, 2, 1)
    product, result = ask(lambda state: state.hessian_times(v), hessp=lambda x, v: A @ v)
    np.testing.assert_array_equal(product, A @ v)
    assert (result.nhev, result.njev) == (1, 1)


def test_hessp_and_precondition_see_the_shape_of_x0_and_the_arguments():
    def newton(state):
        return -state.precondition(state.hessian_times(state.g))

    weights = np.arange(1.0, 7).reshape(2, 3)
    result = solver(direction=newton).minimize(
        lambda x, w: np.sum(w * x * x) / 2,
        np.ones((2, 3)),
        jac=lambda x, w: w * x,
        hessp=lambda x, v, w: w * v,
        precondition=lambda v: v / weights**2,
        args=(weights,),
    )
    assert (result.success, result.nit, result.nhev) == (True, 1, 1)


INVERSE = np.linalg.inv(A)


@pytest.mark.parametrize(
    ("given", "matrix"),
    [
        (None, np.eye(3)),
        (lambda v: np.linalg.solve(A, v), INVERSE),
        (INVERSE, INVERSE),
        (INVERSE.tolist(), INVERSE),
        (sparse.csr_matrix(INVERSE), INVERSE),
        (sparse.csr_array(INVERSE), INVERSE),
        (aslinearoperator(INVERSE), INVERSE),
        ([1, 2, 3], np.diag([1, 2, 3])),
    ],
)
def test_each_form_of_a_preconditioner(given, matrix):
    answer, _ = ask(lambda state: state.precondition(B), precondition=given)
    np.testing.assert_allclose(answer, matrix @ B, rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hessp": lambda x, v: A}, r"hessp has shape \(3, 3\)"),
        ({"hessp": A}, "hessp must be a function"),
        ({"precondition": lambda v: v[:2]}, r"precondition has shape \(2,\)"),
        ({"precondition": np.eye(2)}, r"precondition has shape \(2, 2\)"),
        ({"precondition": "jacobi"}, "precondition must be real numbers"),
        ({"precondition": [1, 0, 1]}, "precondition is not positive: entry 1"),
        ({"precondition": -A}, "precondition is not positive"),
        ({"precondition": lambda v: 0 * v}, "precondition is not positive"),
        ({"precondition": lambda v: np.nan * v}, "precondition is not positive"),
    ],
)
def test_a_bad_hessp_or_preconditioner_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask(lambda state: state.precondition(state.hessian_times(B)), **options)


def test_an_arithmetic_error_of_the_users_hessp_is_no_restart():
    with pytest.raises(ZeroDivisionError):
        solver(direction=lambda state: -state.hessian_times(state.g)).minimize(
            fun, X0, jac=jac, hessp=lambda x, v: 1 / 0
        )


def test_arguments_that_no_part_used_cost_one_warning():
    plain = solver(direction=lambda state: -0.2 * state.g)
    with pytest.warns(UserWarning, match="used hessp or precondition") as caught:
        plain.minimize(fun, X0, jac=jac, hessp=lambda x, v: A @ v, precondition=B)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        using = solver(direction=lambda state: -state.precondition(state.g))
        assert using.minimize(fun, X0, jac=jac, precondition=INVERSE).nit == 1


def test_counts_are_a_plain_dict():
    def counting(state):
        state.count("odd" if state.k % 2 else "even")
        return -0.1 * state.g

    result = solver(direction=counting).minimize(fun, X0, jac=jac, maxiter=5)
    assert (type(result.counts), result.counts) == (dict, {"even": 3, "odd": 2})


@attrs.frozen
class Zigzag(optcore.Direction):
    honest: bool = True

    @property
    def descends(self):
        return not self.honest

    def __call__(self, state):
        return state.g * (0.01 if state.k % 2 and state.last else -0.2)


@pytest.mark.parametrize(
    ("honest", "search", "restarts"), [(True, "none", 0), (False, "none", 3), (True, "armijo", 3)]
)
def test_going_uphill_is_no_fault_if_declared_and_no_decrease_is_promised(honest, search, restarts):
    climbing = solver(direction=Zigzag(honest), line_search=search)
    assert climbing.minimize(fun, X0, jac=jac, maxiter=6).restarts == restarts


def test_a_jump_is_one_step_and_its_probe_is_not_repeated(record):
    def oracle(state):
        if state.k == 1 and state.value_at(BEST) < state.f:
            return optcore.Jump(BEST)

    f = record(both)
    jumping = solver(stepsize={"name": "constant", "value": 0.1}, termination=[oracle, "gradient"])
    *_, before, after = states = list(jumping.iterate(f, X0, jac=True))
    assert (len(states), f.calls) == (3, 3)
    np.testing.assert_array_equal(after.x, BEST)
    np.testing.assert_allclose(after.last.s, BEST - before.x)
    assert after.last.altered
    assert after.last.sy == pytest.approx(after.last.s @ A @ after.last.s)
    assert jumping.minimize(both, X0, jac=True, maxiter=1).nit == 1
    assert pickle.loads(pickle.dumps(after)).fun == after.fun


@attrs.frozen
class SecondTry(optcore.Termination):
    x: float

    def start(self, context):
        return Once(self.x)


@attrs.define
class Once(optcore.Memory):
    x: float
    done: bool = False

    def __call__(self, state):
        return None

    def after_success(self, state, stop):
        done, self.done = self.done, True
        return stop if done else optcore.Jump(np.array([self.x]), restart=True)


@pytest.mark.parametrize(("x0", "other"), [(0.9, -0.9), (-0.9, 0.9)])
def test_a_run_that_goes_on_after_a_success_keeps_the_lower_one(x0, other):
    """x^4/4 - x^2/2 + x/100 has minima near -1 and 1, of which the first is lower."""
    twice = solver(
        stepsize={"name": "constant", "value": 0.3}, termination=["gradient", SecondTry(other)]
    )

    def wells(x):
        return np.sum(x**4 / 4 - x**2 / 2 + x / 100), x**3 - x + 0.01

    whole = twice.minimize(wells, [x0], jac=True)
    assert whole.success
    assert whole.x[0] == pytest.approx(min(np.roots([1, 0, -1, 0.01])), abs=1e-6)
    cut = twice.minimize(wells, [x0], jac=True, maxfev=whole.nfev - 3)
    assert cut.success == (x0 < 0)  # a limit that cuts off a lower attempt is reported
    assert cut.fun == pytest.approx(whole.fun, abs=1e-6)
