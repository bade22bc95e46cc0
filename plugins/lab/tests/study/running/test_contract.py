"""Bounds, products, preconditioners, counts and stops, in one run in this process."""

import math

import attrs
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import optcore
from optcore_lab import Peer
from optcore_lab.peers import PEERS
from optcore_lab.study.running import runner
from optcore_lab.study.session import Limits
from optcore_lab.user_code import loading

pytestmark = pytest.mark.filterwarnings("ignore:No part of this solver used")

SCALES = np.arange(1.0, 7.0)
TARGET = np.array([-1.0, 0.3, 2.0, 0.5, 7.0, -0.2])
BOX = np.array([(0.1, 0.7), (0, 1), (0.1, 0.7), (0.9, 0.9), (-np.inf, 1 / 3), (0.1, np.inf)])
BOWL = optcore.Problem(
    lambda x: SCALES @ (x - TARGET) ** 2 / 2,
    np.clip(np.full(6, 0.2), *BOX.T),
    lambda x: SCALES * (x - TARGET),
    hessp=lambda x, v: SCALES * v,
)
PEER = {peer.name: peer for peer in PEERS}


def run(method, problem=BOWL, **changes):
    unset = dict.fromkeys(["maxfev", "maxjev", "maxiter", "timeout"])
    limits = Limits(**unset | {"gtol": 1e-7, "norm": math.inf, "jac": "separate"} | changes)
    if isinstance(method, str) and method in PEER:
        method = PEER[method]
    elif not isinstance(method, Peer | optcore.Solver):
        stop = {"name": "gradient", "tolerance": limits.gtol, "norm": limits.norm}
        method = optcore.Solver.from_config(method).replace(termination=stop)
    return runner.run(method, problem, problem.x0.reshape(-1), limits)


@pytest.mark.parametrize("norm", [2, math.inf])
@pytest.mark.parametrize("method", ["auto", "cg-hz", "scipy/l-bfgs-b", "scipy/tnc"])
def test_a_box_is_kept_and_only_its_free_variables_are_judged(method, norm):
    def fun(x):
        assert ((BOX[:, 0] <= x) & (x <= BOX[:, 1])).all()
        return BOWL.fun(x)

    outcome = run(method, attrs.evolve(BOWL, fun=fun, bounds=BOX), norm=norm)
    assert (outcome.status, outcome.gmax <= 1e-7) == ("solved", True)
    assert outcome.f == pytest.approx(BOWL.fun(np.clip(TARGET, *BOX.T)), rel=1e-12)


def test_a_peer_is_not_excused_at_a_bound_that_does_not_hold_it_nor_outside_the_box():
    line = optcore.Problem(lambda x: x @ x, [2.0], lambda x: 2 * x, bounds=[(1, 3)])
    for returned, status, f in [(3.0, "stopped", 9), (0.0, "solved", 1)]:
        peer = Peer("fixed", lambda task, x=returned: ([x], ""), takes_bounds=True)
        outcome = run(peer, line)
        assert (outcome.status, outcome.f) == (status, f)


def test_a_peer_without_bounds_is_not_applicable_unless_all_are_infinite():
    outcome = run("scipy/cg", attrs.evolve(BOWL, bounds=BOX))
    assert (outcome.status, outcome.nfev, outcome.solved) == ("not-applicable", None, False)
    assert run("scipy/cg", attrs.evolve(BOWL, bounds=[(None, None)] * 6), gtol=1e-5).solved


def test_tnc_ends_at_its_first_iterate_that_passes():
    rosen, x0, passes = scipy.optimize.rosen, np.array([-1.2, 1.0]), []
    jac = scipy.optimize.rosen_der
    options = {"gtol": 0, "ftol": 0, "xtol": 0, "maxfun": 10**4}

    def note(x):
        passes.append(np.abs(jac(x)).max() <= 1e-5)

    scipy.optimize.minimize(rosen, x0, jac=jac, method="TNC", options=options, callback=note)
    outcome = run("scipy/tnc", optcore.Problem(rosen, x0, jac), gtol=1e-5)
    assert (outcome.status, outcome.nit) == ("solved", passes.index(True) + 1)


def probing(state):
    """Two products, a probe of each kind and a preconditioning, for each step."""
    state.count("probed")
    state.hessian_times(state.hessian_times(state.g))
    state.value_at(state.x + 1)
    state.gradient_at(state.x + 2)
    return -state.precondition(state.g)


PROBING = {"direction": probing, "stepsize": {"name": "constant"}, "line_search": "none"}
INVERSES = [
    1 / SCALES,
    list(1 / SCALES),
    np.diag(1 / SCALES),
    scipy.sparse.diags(1 / SCALES),
    scipy.sparse.linalg.aslinearoperator(np.diag(1 / SCALES)),
    lambda v: v / SCALES,
]


@pytest.mark.parametrize("inverse", INVERSES, ids=lambda inverse: type(inverse).__name__)
def test_probes_products_and_preconditioners_are_counted(inverse):
    # The exact inverse makes one Newton step, between evaluations at the start and the minimum.
    # The probed gradient brings a value with it, since `jac` is only called where `fun` was.
    outcome = run(PROBING, attrs.evolve(BOWL, precondition=inverse))
    assert (outcome.status, outcome.nit, outcome.counts) == ("solved", 1, {"probed": 1})
    assert (outcome.nfev, outcome.njev, outcome.nhev, outcome.nprec) == (4, 3, 2, 1)
    assert np.frombuffer(outcome.trace_nhev)[[0, -1]].tolist() == [0, 2]


@pytest.mark.parametrize("hessp", [None, lambda x, v: NotImplemented])
def test_a_product_by_differences_counts_as_a_gradient(hessp):
    outcome = run(PROBING, attrs.evolve(BOWL, hessp=hessp, precondition=1 / SCALES))
    assert (outcome.njev, outcome.nhev) == (3 + 2, 0)


def test_products_are_held_to_maxjev_and_a_halted_run_keeps_its_counts():
    outcome = run(PROBING, attrs.evolve(BOWL, precondition=0.1 / SCALES), maxjev=10)
    assert (outcome.status, outcome.njev + outcome.nhev) == ("evaluation-limit", 10)
    assert (outcome.counts, outcome.restarts, outcome.converged) == ({"probed": 3}, 0, False)


def test_a_matrix_problem_gets_products_and_preconditioners_in_its_own_shape():
    weights = SCALES.reshape(2, 3)
    problem = optcore.Problem(
        lambda x: (weights * x * x).sum() / 2,
        np.ones((2, 3)),
        lambda x: weights * x,
        hessp=lambda x, v: weights * v,
        precondition=lambda v: v / weights,
    )
    assert (run(PROBING, problem).nit, run(PROBING, problem).f) == (1, 0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"hessp": lambda x, v: v[1:]}, "hessp"),
        ({"precondition": -SCALES}, "precondition is not positive"),
        ({"precondition": np.ones(5)}, "precondition has shape"),
    ],
)
def test_a_bad_product_or_preconditioner_is_named(change, words):
    outcome = run(PROBING, attrs.evolve(BOWL, **change))
    assert outcome.status == "error"
    assert words in outcome.reason


@attrs.define
class SecondLook(optcore.Memory):
    """Steepest descent, which answers its first success by going on from x = 4."""

    jumped: bool = False

    def __call__(self, state):
        return -state.g

    def after_success(self, state, stop):
        verdict, self.jumped = stop if self.jumped else optcore.Jump(np.array([4.0])), True
        return verdict


@attrs.frozen
class LooksTwice(optcore.Direction):
    def start(self, context):
        return SecondLook()


def test_a_part_may_go_on_from_a_success_and_a_limit_does_not_take_that_success_away():
    wells = optcore.Problem(  # a minimum of 0 at 0, and one of -9 at 5
        lambda x: min(x[0] ** 2, (x[0] - 5) ** 2 - 9),
        [1.0],
        lambda x: 2 * (x if x[0] < 1.6 else x - 5),
    )
    half = {"name": "constant", "value": 0.5}
    method = {"direction": LooksTwice(), "stepsize": half, "line_search": "none"}
    free, halted = run(method, wells), run(method, wells, maxfev=3)
    assert (free.status, free.f) == ("solved", -9)
    assert (halted.status, halted.f, halted.converged) == ("solved", 0, True)


def test_a_gradient_that_its_source_doubts_is_not_solved():
    def joint(x):
        return x @ x, 2 * x

    joint.optcore_doubt = lambda x, gtol: "Too coarse." if gtol < 1e-3 else None
    problem = optcore.Problem(lambda x: x @ x, [1.0], fun_and_jac=joint)
    statuses = [run("lbfgs", problem, jac="joint", gtol=gtol).status for gtol in (1e-2, 1e-7)]
    assert statuses == ["solved", "imprecise"]


@pytest.mark.parametrize(
    "ending",
    [
        "",
        "problem = dict(fun=fun, x0=x0, jac=jac, args=args, hessp=hessp, bounds=lambda n: bounds, "
        "precondition=precondition)",
    ],
)
def test_a_file_gives_bounds_hessp_and_precondition(bench, ending):
    text = """
        x0, args, bounds, precondition = [1.0, 2.0], (3.0,), [(0, None), (1, 5)], [2.0, 2.0]
        def fun(x, c): return c * x @ x / 2
        def jac(x, c): return c * x
        def hessp(x, v, c): return c * v
        """
    bench.write("m.py", text + ending)
    problem = loading.load_problem("m.py", None, optcore.Registry.default(), bench.folder)
    assert problem.bounds.tolist() == [[0, math.inf], [1, 5]]
    assert (problem.hessp(problem.x0, np.ones(2)).tolist(), problem.precondition) == (
        [3, 3],
        [2, 2],
    )
