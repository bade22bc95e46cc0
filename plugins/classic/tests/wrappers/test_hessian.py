"""The probed Hessian, on stiff problems whose answers come from a linear solve."""

import subprocess
import sys
import tracemalloc
import zlib

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import optcore
import optcore.toolkit

WITHOUT = {"base": "auto", "direction": {"hessian": False}}


def string(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def beam(n):
    return string(n) @ string(n)


def plate(side):
    laplacian = sp.kronsum(string(side), string(side))
    return (laplacian @ laplacian).tocsr()


def shuffled(matrix):
    order = np.random.default_rng(1).permutation(matrix.shape[0])
    return matrix[order][:, order]


def with_hub(matrix):
    """One more variable, tied weakly to all the others."""
    n = matrix.shape[0]
    ties = sp.hstack([sp.eye_array(n), -np.ones((n, 1))])
    return (sp.block_diag([matrix, [[1.0]]]) + 1e-7 * ties.T @ ties).tocsr()


def rotated(n, condition):
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(n, n)))[0]
    return sp.csr_array(turn * np.geomspace(1 / condition, 1, n) @ turn.T)


class Energy:
    """x.Ax / 2 - b.x, with b such that the largest entry of the answer is 1."""

    def __init__(self, matrix):
        self.matrix, self.x0 = matrix, np.zeros(matrix.shape[0])
        load = 2 + np.sin(np.arange(len(self.x0)))
        answer = spsolve(matrix.tocsc(), load)
        self.load, self.answer = load / np.abs(answer).max(), answer / np.abs(answer).max()
        self.gtol = 1e-4 * self.load.max()

    def __call__(self, x):
        pull = self.matrix @ x
        return x @ (pull / 2 - self.load), pull - self.load

    def solve(self, fun=None, **options):
        options = {"jac": True, "gtol": self.gtol, "maxfev": 1500, "kernels": "numpy"} | options
        return optcore.minimize(fun or self, self.x0, **options)


FORMS = {
    "dense": lambda: rotated(60, 1e8),
    "band": lambda: beam(400),
    "sparse": lambda: shuffled(string(3000)),
}
STIFF = [
    *FORMS.items(),
    ("band", lambda: string(5000)),
    ("sparse", lambda: plate(60)),
    ("sparse", lambda: with_hub(string(3000))),
]


def hessians(result):
    return {name for name in result.counts if name.endswith("-hessian")}


@pytest.mark.parametrize(("form", "matrix"), STIFF)
def test_a_stiff_problem_is_solved_in_calls_that_the_pairs_alone_exceed(form, matrix):
    energy = Energy(matrix())
    result = energy.solve()
    assert result.success
    assert hessians(result) == {f"lbfgs.{form}-hessian"}
    np.testing.assert_allclose(result.x, energy.answer, atol=1e-4)
    assert not energy.solve(method=WITHOUT).success


@pytest.mark.parametrize("form", FORMS)
def test_hessp_replaces_the_differences(form):
    energy, points = Energy(FORMS[form]()), []
    result = energy.solve(hessp=lambda x, v: energy.matrix @ v, callback=points.append)
    assert result.success
    assert hessians(result) == {f"lbfgs.{form}-hessian"}
    assert result.nhev >= {"dense": 60, "band": 5, "sparse": 3}[form]
    assert points[-1].nfev - points[-2].nfev <= 2  # the step that took the Hessian was the last
    np.testing.assert_allclose(result.x, energy.answer, atol=1e-6)


def test_a_dense_hessian_of_middling_size_is_taken_late():
    energy = Energy(rotated(220, 1e8))
    result = energy.solve(maxfev=3000)
    assert result.success
    assert hessians(result) == {"lbfgs.dense-hessian"}
    assert result.nfev > 10 * 220


def test_probes_call_fun_before_a_separate_gradient():
    energy = Energy(FORMS["dense"]())
    result = energy.solve(lambda x: energy(x)[0], jac=lambda x: energy(x)[1])
    assert result.success
    assert "lbfgs.dense-hessian" in result.counts
    assert result.nfev >= result.njev


def test_an_easy_run_is_that_of_the_pairs_alone():
    problem = (scipy.optimize.rosen, np.zeros(10))
    ours, plain = (
        optcore.minimize(*problem, jac=scipy.optimize.rosen_der, method=method)
        for method in ("auto", WITHOUT)
    )
    assert (ours.nfev, ours.x.tolist(), ours.counts) == (plain.nfev, plain.x.tolist(), plain.counts)


def test_lbfgs_has_it_only_on_request():
    energy = Energy(FORMS["band"]())
    assert energy.solve(method="lbfgs", maxfev=400).counts == {}
    result = energy.solve(method={"base": "lbfgs", "direction": {"hessian": True}}, maxfev=400)
    np.testing.assert_allclose(result.x, energy.answer, atol=1e-4)


def test_a_cantilever_that_stiffens_as_it_bends():
    """With a free end each curvature e solves e + e^3 = its moment, and x is their double sum."""
    n, h = 1000, 1e-3
    bend = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, -1, -2], shape=(n, n)).tocsr() / h**2

    def energy(x):
        e = bend @ x
        return h * (np.sum(e**2 / 2 + e**4 / 4) - 10 * x.sum()), h * (bend.T @ (e + e**3) - 10)

    moments = 10 * h * h * np.arange(1, n + 1).cumsum()[::-1]
    curvatures = scipy.optimize.newton(lambda e: e + e**3 - moments, moments, tol=1e-13)
    result = optcore.minimize(energy, np.zeros(n), jac=True, gtol=1e-5, maxfev=600)
    assert result.success
    np.testing.assert_allclose(result.x, h * h * curvatures.cumsum().cumsum(), atol=1e-6)


def test_an_entry_that_the_survey_misses_turns_a_band_into_a_sparse_pattern():
    tie = sp.coo_array(([1.0, -1.0], ([0, 0], [100, 2900])), shape=(1, 3000))
    energy = Energy((string(3000) + tie.T @ tie).tocsr())
    result = energy.solve()
    assert result.success
    assert hessians(result) == {"lbfgs.sparse-hessian"}


def test_a_concave_start_in_bad_units_reaches_a_minimum():
    """Coupled double wells: each variable ends in a well, where the Hessian is positive."""
    n = 1000
    units, coupling = np.geomspace(1, 1e5, n), string(n)

    def wells(x):
        u = units * x
        pull = coupling @ u
        return np.sum((u * u - 1) ** 2) / 4 + u @ pull / 2, units * (u**3 - u + pull)

    result = optcore.minimize(wells, 1e-2 / units, jac=True, gtol=1e-6, maxfev=1500)
    assert result.success
    assert any(name.endswith("-hessian") for name in result.counts)
    u = units * result.x
    assert scipy.linalg.eigvalsh_tridiagonal(3 * u * u + 1, -np.ones(n - 1))[0] > 0


@pytest.mark.parametrize("matrix", [rotated(60, 1e10), beam(300), shuffled(beam(300))])
def test_in_a_box(matrix):
    energy = Energy(matrix)
    lower, upper = np.full(len(energy.x0), -0.8), np.full(len(energy.x0), 0.8)
    lower[3] = upper[3] = energy.answer[3] * 0.8

    def inside(x):
        assert ((lower <= x) & (x <= upper)).all()
        return energy(x)

    result = energy.solve(inside, bounds=np.c_[lower, upper], maxfev=3000)
    assert result.success
    assert hessians(result)
    # The solution on the face that it found, which is the answer if the multipliers agree.
    held = result.active != 0
    x = np.where(held, result.x, 0.0)
    x[~held] = spsolve(matrix[~held][:, ~held].tocsc(), -energy(x)[1][~held])
    assert held.sum() > 1
    assert (np.delete(result.active * energy(x)[1], 3) <= energy.gtol).all()
    np.testing.assert_allclose(result.x, x, atol=1e-3)


def test_single_precision():
    energy = Energy(string(1000))

    def single(x):
        f, g = energy(x.astype(np.float32).astype(float))
        return np.float32(f), g.astype(np.float32)

    result = energy.solve(single, gtol=0, maxfev=400)
    assert hessians(result) == {"lbfgs.band-hessian"}
    np.testing.assert_allclose(result.x, energy.answer, atol=1e-3)


@pytest.mark.parametrize(("form", "matrix"), [("dense", rotated(40, 1e6)), ("band", beam(201))])
def test_gradients_by_differences(form, matrix):
    energy = Energy(matrix)
    root = scipy.linalg.cholesky(matrix.toarray())

    def misfit(x):
        residual = root @ (x - energy.answer)
        return residual @ residual

    result = optcore.minimize(misfit, energy.x0, gtol=energy.gtol, maxiter=450)
    assert hessians(result) == {f"lbfgs.{form}-hessian"}
    np.testing.assert_allclose(result.x, energy.answer, atol=1e-3)


def test_a_newton_step_goes_on_where_noise_in_f_stops_the_search():
    energy = Energy(rotated(20, 1e4))

    def solved(seed, **options):
        def noisy(x):
            f, g = energy(x)
            return f + 1e-6 * zlib.crc32(x.tobytes(), seed) / 2**32, g

        result = energy.solve(noisy, gtol=1e-10, **options)
        return result.success and np.abs(result.x - energy.answer).max() <= 1e-5

    # The search must still accept that step, which is a matter of chance.
    assert sum(map(solved, range(12))) >= 9 > 2 * sum(solved(s, method=WITHOUT) for s in range(6))


def test_it_does_not_follow_a_wrong_gradient_uphill():
    energy = Energy(rotated(20, 1e4))

    def biased(x):
        f, g = energy(x)
        return f, g + energy.load / 10

    result = optcore.minimize(biased, energy.answer, jac=True, gtol=1e-10)
    assert hessians(result)
    assert not result.success
    np.testing.assert_allclose(result.x, energy.answer, atol=1e-9)


def test_a_useless_hessian_does_not_cost_the_run_its_restart():
    calls = []

    def fails_once(state, line, trial):
        calls.append(state.k)
        if state.k == 3 and not np.allclose(line.d / line.dmax, -state.g / state.gmax):
            return None
        return optcore.toolkit.backtrack(line, trial, lambda alpha: 1e-4 * alpha * line.slope0)

    energy = Energy(rotated(5, 10))
    with pytest.warns(optcore.MismatchWarning):
        solver = optcore.Solver.from_config("auto").replace(line_search=fails_once)
    result = energy.solve(method=solver, hessp=lambda x, v: 1e30 * v)
    assert (result.success, result.restarts, calls.count(3)) == (True, 1, 2)
    assert hessians(result) == {"lbfgs.dense-hessian"}


def test_a_weak_preconditioner_gives_way():
    energy = Energy(FORMS["band"]())
    result = energy.solve(precondition=1 / energy.matrix.diagonal())
    assert result.success
    assert hessians(result) == {"lbfgs.band-hessian"}


def test_a_probe_outside_the_domain_only_postpones_it():
    energy, calls = Energy(FORMS["band"]()), []

    def fickle(x):
        calls.append(1)
        return (np.nan, x) if 210 < len(calls) < 220 else energy(x)

    result = energy.solve(fickle)
    assert result.success
    assert result.nfev > 230


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("cut", ["in the probes", "after them"])
def test_a_resumed_run_takes_the_same_steps(form, cut, tmp_path):
    energy, whole, rest = Energy(FORMS[form]()), [], []

    def stiffening(x):
        f, g = energy(x)
        weight = 100 * energy.load.max()
        return f + weight * np.sum(x**4) / 4, g + weight * x**3

    options = {"gtol": energy.gtol / 1000}
    expected = energy.solve(stiffening, callback=whole.append, **options)
    first = max(range(1, len(whole)), key=lambda k: whole[k].nfev - whole[k - 1].nfev)
    assert hessians(expected) == {f"lbfgs.{form}-hessian"}
    limit = whole[first].nfev + (-5 if cut == "in the probes" else 1)
    options["checkpoint"] = tmp_path / "run.npz"
    assert not energy.solve(stiffening, maxfev=limit, **options).success
    result = energy.solve(stiffening, callback=rest.append, **options)
    assert 1 < len(rest) < len(whole) - 100
    np.testing.assert_array_equal([s.x for s in rest], [s.x for s in whole[-len(rest) :]])
    assert result.counts == expected.counts


def peak(energy, direction):
    tracemalloc.start()
    try:
        result = energy.solve(method={"base": "auto", "direction": direction}, maxfev=450)
        return result, tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_band_is_built_only_within_the_budget():
    energy = Energy(string(20_000))
    _, base = peak(energy, {"hessian": False})
    roomy, used = peak(energy, {"hessian_mb": 6})
    assert roomy.success
    assert 2 < used - base <= 6
    tight, used = peak(energy, {"hessian_mb": 3})
    assert not hessians(tight)
    assert used - base <= 3


@pytest.mark.parametrize(("matrix", "megabytes"), [(rotated(60, 1e8), 0.1), (plate(60), 8)])
def test_nor_is_a_dense_matrix_or_a_sparse_factor_that_does_not_fit(matrix, megabytes):
    method = {"base": "auto", "direction": {"hessian_mb": megabytes}}
    assert not hessians(Energy(matrix).solve(method=method, maxfev=1200))


def test_scipy_is_not_imported_for_a_small_hessian():
    script = """
import sys, numpy as np, optcore
a = np.random.default_rng(0).normal(size=(40, 40)) * np.geomspace(1, 1e-5, 40) @ np.tri(40)
fun = lambda x: ((a @ x) @ (a @ x), 2 * (a @ x) @ a)
result = optcore.minimize(fun, np.arange(40.0), jac=True, gtol=1e-13)
assert "lbfgs.dense-hessian" in result.counts and "scipy" not in sys.modules, result
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_newton_step_is_cut_short_of_a_wall_where_the_search_finds_nothing():
    """The minimum is at (3, 3), and this search gives up on any step that it should shorten."""

    def whole_steps_only(state, line, trial):
        return trial if line.value(trial) < line.f0 else None

    def ridge(x):
        roots = np.sqrt(1 + (x - 3) ** 2)  # Newton's step overshoots from afar
        return roots.sum(), (x - 3) / roots

    method = {
        "direction": {"name": "probed-hessian", "inner": "steepest"},
        "stepsize": {"name": "constant", "value": 50.0},
        "line_search": whole_steps_only,
    }
    result = optcore.minimize(ridge, [0.0, 0.5], jac=True, method=method, gtol=1e-6)
    assert result.success
    np.testing.assert_allclose(result.x, 3, atol=1e-5)
