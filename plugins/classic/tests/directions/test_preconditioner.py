"""A preconditioner is a change of variables, and a good one frees the iterations of the mesh."""

import functools

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import splu

import optcore

REGISTRY = optcore.Registry.default()
FAMILY = [f"cg-{n}" for n in ("fr", "prp", "prp+", "hs", "dy", "ls", "cd", "perry", "hz", "dk")]
RNG = np.random.default_rng(5)
ROWS, START = RNG.normal(size=(9, 6)), RNG.normal(size=6)
FACTOR = np.tril(RNG.normal(size=(6, 6))) / 3 + np.diag([1.0, 2, 3, 1, 2, 3])


def fun(x):
    return np.logaddexp(0, ROWS @ x).sum() + x @ x / 20


def jac(x):
    return ROWS.T @ (1 + np.tanh(ROWS @ x / 2)) / 2 + x / 10


def under_wolfe(direction, c2=0.1, stepsize="quadratic-fit"):
    search = {"name": "strong-wolfe", "c2": c2}
    return {"direction": direction, "stepsize": stepsize, "line_search": search}


@pytest.mark.parametrize(
    "direction",
    [
        "steepest",
        *FAMILY,
        {"name": "cg-hz", "eta": 0.01},
        {"name": "cg-dk", "eta": 0.9},
        *({"name": "cg-dy", "restart": rule} for rule in ("every-n", "powell", "dai-kou")),
        {"name": "restarted", "inner": "cg-dk"},
    ],
    ids=str,
)
def test_the_iterates_are_those_of_the_plain_direction_in_scaled_variables(direction):
    solver = optcore.Solver.from_config(under_wolfe(direction, 0.45, "constant"))
    ours = solver.iterate(fun, START, jac=jac, precondition=FACTOR @ FACTOR.T, maxiter=12, gtol=0)
    plain = solver.iterate(
        lambda u: fun(FACTOR @ u),
        np.linalg.solve(FACTOR, START),
        jac=lambda u: FACTOR.T @ jac(FACTOR @ u),
        maxiter=12,
        gtol=0,
    )
    np.testing.assert_allclose([s.x for s in ours], [FACTOR @ s.x for s in plain], atol=1e-7)


@pytest.mark.parametrize("name", FAMILY)
def test_one_use_a_step(name):
    uses = []
    result = optcore.minimize(
        fun,
        START,
        jac=jac,
        precondition=lambda v: uses.append(1) or v * np.arange(1, 7),
        method=under_wolfe(name),
        maxiter=8,
    )
    assert len(uses) == result.nit == 8


@pytest.mark.parametrize("name", ["cg-prp", "cg-hz"])
def test_in_a_box_the_products_are_those_of_the_face(name):
    metric, solver = FACTOR @ FACTOR.T, optcore.Solver.from_config(under_wolfe(name))
    solver = solver.replace(direction={"eta": 1e9}) if name == "cg-hz" else solver
    seen = []

    def spy(state, line):
        seen.append((state.g.copy(), state.held.copy(), state.last, line.d.copy()))
        return 0.05

    box = [(-0.4, 0.4)] * 6
    solver.replace(stepsize=spy).minimize(fun, START / 5, jac=jac, precondition=metric, bounds=box)
    changed = [step for step in seen if step[2] is not None and step[2].altered]
    assert changed
    for g, held, last, d in changed:
        face = metric * np.outer(~held, ~held)
        y = g - last.g
        if name == "cg-prp":
            beta = g @ face @ y / (last.g @ face @ last.g)
        else:
            beta = (g @ face @ y - 2 * (y @ face @ y) * (g @ last.d) / (last.d @ y)) / (last.d @ y)
        moving = d != 0
        np.testing.assert_allclose(d[moving], (beta * last.d - face @ g)[moving], rtol=1e-8)


@functools.cache
def membrane(side):
    """The energy of -div(a grad u) + u^3 = 30 on the unit square, and a Poisson solve."""
    h, eye = 1 / (side + 1), scipy.sparse.eye(side)
    difference = scipy.sparse.eye(side + 1, side) - scipy.sparse.eye(side + 1, side, k=-1)
    across, along = scipy.sparse.kron(difference, eye), scipy.sparse.kron(eye, difference)
    a = 1 + 4 * np.linspace(0, 1, side * (side + 1)) ** 2
    stiffness = (across.T @ scipy.sparse.diags(a) @ across + along.T @ along).tocsr()

    def both(u):
        pull = stiffness @ u
        return u @ pull / 2 + h * h * np.sum(u**4 / 4 - 30 * u), pull + h * h * (u**3 - 30)

    return both, splu((across.T @ across + along.T @ along).tocsc()).solve, 1e-5 * h * h


METHODS = ["steepest", "cg-hz", "lbfgs", "auto", "newton-cg", "trust-cg"]


@pytest.mark.parametrize("method", [*METHODS, *map(under_wolfe, FAMILY)], ids=str)
def test_the_iterations_do_not_grow_with_the_mesh(method):
    def solve(side, precondition=True, **limits):
        both, poisson, gtol = membrane(side)
        given = poisson if precondition else None
        x0 = np.zeros(side * side)
        options = {"gtol": gtol, "kernels": "numpy", **limits}
        return optcore.minimize(both, x0, jac=True, precondition=given, method=method, **options)

    coarse, fine = solve(20), solve(80)
    assert coarse.success
    assert fine.success
    assert fine.nit <= 1.3 * coarse.nit + 1
    assert fine.nfev <= 1.3 * coarse.nfev + 5
    assert not solve(80, precondition=False, maxfev=2 * fine.nfev).success
