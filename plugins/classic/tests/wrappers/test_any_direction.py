"""`probed-hessian` and `plateau-retry` around directions that know nothing of them."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import optcore


def polak_ribiere(state):
    if state.last is None:
        return -state.g
    d = max(state.gy / state.last.gg, 0) * state.last.d - state.g
    return d if d @ state.g < 0 else -state.g


METHODS = {name: {"base": name} for name in ("cg-hz", "scgmmwls", "gm-aos-reg3")}
METHODS["function"] = {"base": "cg-hz", "direction": polak_ribiere}


def bare(name):
    return optcore.Solver.from_config(METHODS[name]).replace(termination="minimum")


def wrapped(solver):
    inner = {"name": "probed-hessian", "inner": solver.direction}
    return solver.replace(direction={"name": "plateau-retry", "inner": inner})


def string(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsc()


LAPLACIAN = sp.kronsum(string(40), string(40))
STIFF = {"string": string(3000), "beam": string(300) @ string(300), "plate": LAPLACIAN @ LAPLACIAN}


@pytest.mark.parametrize("shape", STIFF)
@pytest.mark.parametrize("name", METHODS)
def test_a_stiff_problem_takes_under_500_calls(name, shape):
    matrix = STIFF[shape].tocsc()
    load = 2 + np.sin(np.arange(matrix.shape[0]))
    load /= np.abs(spsolve(matrix, load)).max()

    def energy(x):
        pull = matrix @ x
        return x @ (pull / 2 - load), pull - load

    options = {"jac": True, "gtol": 1e-4 * load.max(), "maxfev": 500}
    result = wrapped(bare(name)).minimize(energy, 0 * load, **options)
    assert result.success
    np.testing.assert_allclose(result.x, spsolve(matrix, load), atol=1e-3)
    assert not bare(name).minimize(energy, 0 * load, **options).success


@pytest.mark.parametrize(
    "options", [{}, {"jac": None}, {"bounds": [(0, 1e4), (0, 1)]}], ids=["plain", "no jac", "boxed"]
)
@pytest.mark.parametrize("name", METHODS)
def test_a_badly_scaled_fit_gets_its_certified_values(name, options):
    problem = optcore.problem("nist/misra1a-1")
    options = {"jac": problem.jac, "maxfev": 20_000} | options
    result = wrapped(bare(name)).minimize(problem.fun, problem.x0, **options)
    assert result.success
    np.testing.assert_allclose(result.x, [2.3894212918e02, 5.5015643181e-04], rtol=1e-4)


@pytest.mark.parametrize("name", ["nist/boxbod-1", "nist/mgh10-2", "nist/rat42-1"])
def test_the_flags_of_lbfgs_are_shorthand_for_the_wrappers(name):
    problem, auto = optcore.problem(name), optcore.Solver.from_config("auto")
    spelt_out = wrapped(auto.replace(direction={"hessian": False, "retry": False}))
    ours, theirs = (s.minimize(problem.fun, problem.x0, jac=problem.jac) for s in (auto, spelt_out))
    assert (ours.x.tolist(), ours.nfev, ours.counts) == (
        theirs.x.tolist(),
        theirs.nfev,
        theirs.counts,
    )
