"""One run, in this process: counts, limits and the verdict."""

import itertools
import math

import attrs
import numpy as np
import pytest
import scipy.optimize

import optcore
from optcore_lab import Peer
from optcore_lab.peers import PEERS
from optcore_lab.study.running import meter, runner
from optcore_lab.study.running.dispatch import Backlog
from optcore_lab.study.session import Job, Limits

ROSENBROCK = optcore.Problem(scipy.optimize.rosen, [-1.2, 1.0] * 8, scipy.optimize.rosen_der)
EVERY = ["lbfgs", "cg-hz", *(peer.name for peer in PEERS)]


def run(method, problem=ROSENBROCK, **changes):
    unset = dict.fromkeys(["maxfev", "maxjev", "maxiter", "timeout"])
    limits = Limits(**unset | {"gtol": 1e-5, "norm": math.inf, "jac": "separate"} | changes)
    if peer := next(
        (peer for peer in (*PEERS, method) if getattr(peer, "name", 0) == method), None
    ):
        pytest.importorskip(peer.requires[0])
        method = peer
    elif not isinstance(method, Peer):
        stop = {"name": "gradient", "tolerance": limits.gtol, "norm": limits.norm}
        method = optcore.Solver.from_config(method).replace(termination=stop)
    return runner.run(method, problem, problem.x0, limits)


def logged():
    values, gradients = [], []

    def fun(x):
        values.append(ROSENBROCK.fun(x))
        x[:] = np.nan  # which must harm no method
        return values[-1]

    def jac(x):
        gradients.append(ROSENBROCK.jac(x))
        return gradients[-1]

    return optcore.Problem(fun, ROSENBROCK.x0, jac), values, gradients


@pytest.mark.parametrize("jac", ["separate", "joint"])
@pytest.mark.parametrize("method", EVERY)
def test_counts_are_the_calls_less_the_verdict(method, jac):
    problem, values, gradients = logged()
    outcome = run(method, problem, jac=jac)
    assert outcome.solved
    assert (outcome.nfev, outcome.njev) == (len(values) - 1, len(gradients) - 1)
    assert (outcome.f, outcome.gmax) == (values[-1], np.abs(gradients[-1]).max())
    assert jac == "separate" or outcome.nfev == outcome.njev


def test_counts_equal_those_of_direct_calls():
    arguments = {"fun": ROSENBROCK.fun, "x0": ROSENBROCK.x0, "jac": ROSENBROCK.jac}
    options = {"gtol": 1e-5, "ftol": 0}
    direct = {
        "cg-hz": optcore.minimize(**arguments, method="cg-hz", gtol=1e-5),
        "scipy/l-bfgs-b": scipy.optimize.minimize(**arguments, method="L-BFGS-B", options=options),
    }
    for method, result in direct.items():
        outcome = run(method)
        assert (outcome.nit, outcome.nfev, outcome.njev) == (result.nit, result.nfev, result.njev)


def test_cg_descent_counts_equal_its_own():
    pycgdescent = pytest.importorskip("pycgdescent")

    def jac(g, x):
        g[:] = ROSENBROCK.jac(x)

    x0, options = ROSENBROCK.x0.copy(), {"memory": 0}
    work = np.zeros(4 * x0.size)
    result = pycgdescent.minimize(ROSENBROCK.fun, x0, jac=jac, tol=1e-5, options=options, work=work)
    outcome = run("cg-descent")
    assert (outcome.nit, outcome.nfev, outcome.njev) == (result.nit, result.nfev, result.njev)


@pytest.mark.parametrize(
    ("limit", "count"), [("maxfev", "nfev"), ("maxjev", "njev"), ("maxiter", "nit")]
)
@pytest.mark.parametrize("method", EVERY)
def test_a_limit_is_met_exactly_and_the_lowest_point_is_judged(method, limit, count):
    problem, values, _ = logged()
    outcome = run(method, problem, **{limit: 9})
    assert outcome.status == ("iteration-limit" if limit == "maxiter" else "evaluation-limit")
    assert getattr(outcome, count) == 9
    assert outcome.f == min(values)


@pytest.mark.parametrize("method", EVERY)
def test_a_run_that_needs_all_it_is_allowed_is_solved(method):
    free = run(method)
    tight = run(method, maxfev=free.nfev, maxjev=free.njev, maxiter=free.nit)
    assert (tight.status, tight.nit, tight.nfev) == ("solved", free.nit, free.nfev)
    assert not run(method, maxiter=free.nit // 2).solved


@pytest.mark.parametrize("method", EVERY)
def test_the_two_norm_stops_a_method_at_its_first_passing_step(method):
    scales = np.linspace(1, 50, 100)
    problem = optcore.Problem(lambda x: x @ (scales * x) / 2, np.ones(100), lambda x: scales * x)
    outcome = run(method, problem, norm=2, gtol=1e-2)
    assert outcome.solved
    assert run(method, problem, gtol=1e-2).nit < outcome.nit < run(method, problem, gtol=5e-5).nit
    assert not run(method, problem, norm=2, gtol=1e-2, maxiter=outcome.nit - 1).solved


@pytest.mark.parametrize("method", ["lbfgs", "scipy/cg"])
def test_a_timeout_keeps_the_counts_and_the_lowest_point(method, monkeypatch):
    problem, values, _ = logged()
    monkeypatch.setattr(meter, "perf_counter", lambda: len(values))  # a second for each value
    outcome = run(method, problem, timeout=6.5)
    assert (outcome.status, outcome.nfev, outcome.f) == ("timeout", 7, min(values))


def test_cg_descent_is_not_swayed_by_what_memory_held():
    for _ in range(5):
        np.full(4 * ROSENBROCK.n, np.nan)  # freed at once, for the next array of its size
        assert run("cg-descent").solved


def test_a_claim_of_success_is_not_believed():
    outcome = run(Peer("liar", lambda task: (task.x0, "Converged!")))
    assert (outcome.status, outcome.f) == ("stopped", ROSENBROCK.fun(ROSENBROCK.x0))


def test_backtracks_count_steps_not_trials():
    # On x^2, the trial 4 is halved twice and more, to 1/2, which lands on the minimum.
    problem = optcore.Problem(lambda x: x @ x, [1.0], lambda x: 2 * x)
    config = {"direction": "steepest", "line_search": "armijo"}
    long = run(config | {"stepsize": {"name": "constant", "value": 4}}, problem)
    short = run(config | {"stepsize": {"name": "constant", "value": 0.25}}, problem)
    assert (long.nit, long.backtracks, long.nfev) == (1, 1, 5)
    assert (short.nit, short.backtracks) == (18, 0)  # 2 / 2^k <= 1e-5


def test_the_thinned_trace_keeps_the_first_value_to_reach_each_accuracy():
    problem, values, _ = logged()
    outcome = run("steepest", problem, maxfev=3000)
    trace, values = np.frombuffer(outcome.trace).reshape(-1, 3), np.array(values[:-1])
    assert 20 < len(trace) <= 64
    assert trace[0, 2] == values[0]
    assert trace[-1].tolist() == [3000, outcome.njev, values.min()]
    for tau in (1e-1, 1e-3, 1e-5, 1e-7):
        goal = values.min() + tau * (values[0] - values.min())
        assert trace[np.argmax(trace[:, 2] <= goal), 0] == 1 + np.argmax(values <= goal)


def test_a_matrix_start_keeps_its_shape():
    target = np.arange(6.0).reshape(2, 3)
    problem = optcore.Problem(
        lambda x: ((x - target) ** 2).sum(), 0 * target, lambda x: 2 * (x - target)
    )
    limits = Limits(
        gtol=1e-6, norm=math.inf, maxfev=50, maxjev=None, maxiter=None, timeout=None, jac="joint"
    )
    x0 = runner.moved_start(problem.x0, "matrix", 0, 1e-3)
    assert runner.run(PEERS[0], problem, x0, limits).solved


def test_an_error_is_a_reason_that_any_file_can_hold():
    def fun(x):
        raise SystemExit("bad \udcff " + "x" * 9999)

    outcome = run("lbfgs", attrs.evolve(ROSENBROCK, fun=fun))
    assert outcome.status == "error"
    assert outcome.reason.encode().startswith(rb"SystemExit: bad \udcff")
    assert len(outcome.reason) < 600


def test_starts_move_slightly_and_repeatably():
    x0 = np.array([0.0, 1e-9, -1e9])
    starts = [runner.moved_start(x0, "p", repeat, 1e-3) for repeat in (0, 1, 1, 2)]
    assert [np.array_equal(a, b) for a, b in itertools.pairwise([x0, *starts])] == [1, 0, 1, 0]
    assert (np.abs(starts[1] - x0) <= [1e-3, 1e-12, 1e6]).all()
    assert (starts[1] != x0).all()


def test_lanes_share_a_problem_only_when_no_other_is_left():
    backlog = Backlog(
        Job(p, 0, m, "", 0) for p, count in enumerate([1, 5, 1]) for m in range(count)
    )
    last, taken = [None, None], [[], []]
    for lane in itertools.cycle([0, 1]):
        if (job := backlog.take(last[lane])) is None:
            break
        last[lane] = job.problem
        taken[lane].append(job.problem)
    assert taken == [[0, 2, 1, 1], [1, 1, 1]]
