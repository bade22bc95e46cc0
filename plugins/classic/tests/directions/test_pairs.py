"""lbfgs with a preconditioner as H0, against BFGS updates of explicit matrices."""

import numpy as np
import pytest

import optcore

RNG = np.random.default_rng(7)
ROWS, START = RNG.normal(size=(9, 6)), RNG.normal(size=6) / 4
ROOT = np.tril(RNG.normal(size=(6, 6))) / 3 + np.diag([1.0, 2, 3, 1, 2, 3])
METRIC = ROOT @ ROOT.T


def softplus(x):
    z = ROWS @ x
    return np.logaddexp(0, z).sum() + x @ x / 20, ROWS.T @ (1 + np.tanh(z / 2)) / 2 + x / 10


@pytest.mark.parametrize("bounds", [None, [(-2.0, 2.0)] * 6])
@pytest.mark.parametrize("scaling", ["scalar", "diagonal"])
def test_h0_is_the_scaled_preconditioner(scaling, bounds):
    memory, seen = 3, []

    def unit_step(state, line):
        last, free = state.last, np.ones(6, bool) if state.held is None else ~state.held
        seen.append((state.g.copy(), free, last and (last.s.copy(), last.y.copy()), line.d.copy()))
        return 1.0

    solver = optcore.Solver.from_config("lbfgs").replace(
        direction={"memory": memory, "scaling": scaling}, stepsize=unit_step
    )
    solver.minimize(softplus, START, jac=True, precondition=METRIC, bounds=bounds, maxiter=8)
    assert len(seen) > memory + 1
    assert bounds is None or len({free.sum() for _, free, _, _ in seen}) > 1
    pairs = []
    for g, free, pair, d in seen:
        inverse = METRIC * np.outer(free, free)
        if pair:
            s, y = pair
            pairs.append(pair)
            inverse *= s @ y / (y @ inverse @ y)
        for s, y in pairs[-memory:]:
            keep = np.eye(6) - np.outer(s, y) / (s @ y)
            inverse = keep @ inverse @ keep.T + np.outer(s, s) / (s @ y)
        np.testing.assert_allclose(d[d != 0], -(inverse @ g)[d != 0], rtol=1e-7)
