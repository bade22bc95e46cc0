"""The parts that hold other parts: `restarted`, `accelerated` and `all-of`."""

from collections import Counter

import attrs
import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import optcore

pytestmark = pytest.mark.filterwarnings("ignore::optcore.MismatchWarning")

START = np.array([-1.2, 1.0, 0.4, -0.3, 0.8])
REGISTRY = optcore.Registry.default()


def solve(
    direction="steepest", search="armijo", stepsize="constant", stops="iterations", **options
):
    method = {
        "direction": direction,
        "stepsize": stepsize,
        "line_search": search,
        "termination": stops,
    }
    iterates = [START]
    result = optcore.minimize(
        rosen,
        START,
        jac=rosen_der,
        method=method,
        callback=lambda state: iterates.append(state.x),
        **{"maxiter": 14} | options,
    )
    return result, np.array(iterates)


def armijo(x, d):
    alpha = 1.0
    while rosen(x + alpha * d) > rosen(x) + 1e-4 * alpha * rosen_der(x) @ d:
        alpha /= 2
    return alpha


@pytest.mark.parametrize(
    ("powell", "period", "reasons"),
    [
        (0.2, "never", {"powell"}),
        ("never", 3, {"period"}),
        ("never", "n", {"period"}),
        (0.9, 2, {"powell", "period"}),
    ],
)
def test_restarted_follows_a_plain_loop(powell, period, reasons):
    inner = {"name": "restarted", "inner": "cg-dy", "powell": powell, "period": period}
    result, iterates = solve(inner)
    x, g, steps, seen = START, rosen_der(START), 0, Counter()
    d = -g
    for k, ours in enumerate(iterates[1:], 1):
        x, old, steps = x + armijo(x, d) * d, g, steps + 1
        np.testing.assert_allclose(ours, x, rtol=1e-7)
        g = rosen_der(x)
        d = -g + g @ g / (d @ (g - old)) * d
        due = steps == {"n": 5}.get(period, period)
        if k < result.nit and (due or (powell != "never" and abs(g @ old) >= powell * g @ g)):
            seen["period" if due else "powell"] += 1
            d, steps = -g, 0
    assert set(seen) == reasons
    assert result.counts == {f"restarted.{reason}": n for reason, n in seen.items()}
    assert result.restarts == 0


@pytest.mark.parametrize("inner", ["lbfgs", "bfgs", "nesterov", "trust-cg"])
def test_a_restart_is_a_new_run_of_the_inner_direction(inner):
    _, iterates = solve({"name": "restarted", "inner": inner, "powell": "never", "period": 4})
    method = {"direction": inner, "stepsize": "constant", "line_search": "armijo"}
    for k in 0, 4, 8:
        fresh = optcore.minimize(rosen, iterates[k], jac=rosen_der, method=method, maxiter=4)
        np.testing.assert_allclose(iterates[k + 4], fresh.x, rtol=1e-12)


@pytest.mark.parametrize("safeguard", [False, True])
def test_accelerated_follows_andreis_algorithm(safeguard):
    search = {"name": "accelerated", "inner": "armijo", "safeguard": safeguard}
    result, iterates = solve(search=search, maxiter=25)
    x, seen = START, Counter()
    for ours in iterates[1:]:
        g = rosen_der(x)
        t = armijo(x, -g)
        a, b = t * g @ g, -t * (rosen_der(x - t * g) - g) @ g
        taken = b > 0 and (not safeguard or rosen(x - a / b * t * g) <= rosen(x - t * g))
        seen["accelerated.rescaled" if taken else "accelerated.kept"] += 1
        x = x - (a / b if taken else 1) * t * g
        np.testing.assert_allclose(ours, x, rtol=1e-6)
    assert result.counts == seen


@pytest.mark.parametrize("safeguard", [True, False])
def test_the_safeguard_keeps_the_inner_step_where_the_secant_overshoots(safeguard):
    """From x = 3 the slope of log cosh hardly eases, so its secant's zero lies far uphill."""
    search = {"name": "accelerated", "inner": "armijo", "safeguard": safeguard}
    solver = optcore.Solver.from_config(
        {"direction": "steepest", "stepsize": "constant", "line_search": search}
    )
    _, state = solver.iterate(lambda x: np.log(np.cosh(x[0])), [3.0], jac=np.tanh, maxiter=1)
    inner = 3 - np.tanh(3)
    secant = 3 - np.tanh(3) * (3 - inner) / (np.tanh(3) - np.tanh(inner))
    assert secant < -3
    assert state.x[0] == pytest.approx(inner if safeguard else secant)


@pytest.mark.parametrize("inner", ["armijo", "wolfe", "gll", "none"])
def test_rescaled_steps_are_exact_on_a_quadratic_so_cg_ends_in_n(inner):
    weights = np.array([1.0, 3.0, 7.0, 20.0])
    search = {"name": "accelerated", "inner": inner}
    method = {"direction": "cg-fr", "stepsize": "previous", "line_search": search}
    result = optcore.minimize(
        lambda x: (weights @ x**2 / 2, weights * x), np.ones(4), jac=True, method=method
    )
    assert (result.success, result.nit) == (True, 4)


def test_wrappers_declare_what_the_inner_part_does():
    restarted = REGISTRY.get("direction", "restarted")
    accelerated = REGISTRY.get("line_search", "accelerated")
    fletcher, ball = (REGISTRY.get("direction", name)() for name in ("cg-fr", "heavy-ball"))
    strong = REGISTRY.get("line_search", "strong-wolfe")(c2=0.3)
    assert restarted(fletcher).needs == optcore.Needs(curvature=0.5, strong=True)
    assert (restarted(fletcher).descends, restarted(ball).descends) == (True, False)
    assert accelerated(strong).guarantees == strong.guarantees
    assert accelerated(strong, safeguard=False).guarantees == optcore.Guarantees(monotone=False)
    assert (restarted().inner.name, accelerated().inner.name) == ("cg-hs", "wolfe")


@attrs.define
class Listener(optcore.Memory):
    """Steepest descent that fails at k = 3, and counts what it hears."""

    generation: int = 0

    def __call__(self, state):
        state.count(f"generation-{self.generation}")
        return state.g.copy() if state.k == 3 and state.last is not None else -state.g

    def after_failure(self, state):
        state.count("failure")

    def after_success(self, state, stop):
        return optcore.Stop("Heard of it.", converged=True)

    def after_restart(self, old):
        self.generation = old.generation + 1


@attrs.frozen
class Listening(optcore.Direction):
    name = "listening"

    def start(self, context):
        return Listener()


def at_step(k, converged=True):
    return lambda state: optcore.Stop(f"At {k}.", converged) if state.k >= k else None


def test_the_inner_memory_hears_of_failures_restarts_and_success():
    direction = {"name": "restarted", "inner": Listening(), "powell": "never", "period": 5}
    result, _ = solve(direction, stops=at_step(10))
    assert result.message == "Heard of it."
    generations = {"generation-0": 4, "generation-1": 5, "generation-2": 2}
    assert result.counts == {"failure": 1, "restarted.period": 1, **generations}


def all_of(*members):
    return {"name": "all-of", "of": list(members)}


@attrs.frozen
class Answers(optcore.Termination):
    """Silent at each step, with a set answer to a failure or a success."""

    name = "answers"
    to_failure: object = None
    to_success: object = None

    def start(self, context):
        return Answering(self)


@attrs.define
class Answering(optcore.Memory):
    given: Answers

    def __call__(self, state):
        return optcore.Stop("Agreed.") if self.given.to_success else None

    def after_failure(self, state):
        return self.given.to_failure

    def after_success(self, state, stop):
        return self.given.to_success if self.given.to_success and state.f > 0 else stop


@pytest.mark.parametrize("order", [1, -1])
def test_all_of_follows_a_members_jump_though_the_others_are_silent(order):
    def leap(state):
        return optcore.Jump(np.ones(5)) if state.k == 2 else None

    result, _ = solve(stops=[all_of(*[at_step(99), leap][::order]), "gradient"])
    assert (result.success, result.nit, result.fun) == (True, 3, 0)


@pytest.mark.parametrize("agree_from", [3, 4])
def test_all_of_ends_at_a_failure_only_if_the_other_members_agree(agree_from):
    member = Answers(to_failure=optcore.Stop("Good enough.", converged=True))
    result, _ = solve(Listening(), stops=[all_of(member, at_step(agree_from, False))])
    assert (result.success, result.nit) == ((True, 3) if agree_from == 3 else (False, 14))


@pytest.mark.parametrize("event", ["to_failure", "to_success"])
def test_all_of_passes_on_a_jump_after_a_failure_or_a_success(event):
    member = Answers(**{event: optcore.Jump(np.ones(5))})
    result, _ = solve(Listening(), stops=[all_of(member, at_step(2)), "gradient"])
    assert (result.success, result.fun) == (True, 0)


SOLVERS = [
    {"base": "newton-cg"},
    {"base": "trust-cg"},
    {"base": "cg-hz"},
    {"base": "cg-hz", "direction": {"name": "restarted", "inner": "lbfgs", "period": 4}},
    {"base": "cg-hz", "line_search": {"name": "accelerated", "inner": "gll"}},
    *(
        {"direction": name, "stepsize": {"name": "constant", "value": 3e-4}, "line_search": "none"}
        for name in ("nesterov", "heavy-ball")
    ),
]


@pytest.mark.filterwarnings("ignore:.*precondition")
@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize("method", SOLVERS, ids=str)
def test_a_resumed_run_is_the_same_run(method, boxed, tmp_path):
    options = {"jac": rosen_der, "method": method, "precondition": np.linspace(0.5, 1, 5)}
    options["bounds"] = [(-1.5, 0.8)] * 5 if boxed else None
    whole = optcore.minimize(rosen, START, maxiter=9, **options)
    for limit in 3, 6, 9:
        resumed = optcore.minimize(
            rosen, START, maxiter=limit, checkpoint=tmp_path / "c", **options
        )
    np.testing.assert_array_equal(resumed.x, whole.x)
    assert (resumed.nit, resumed.counts) == (9, whole.counts)
