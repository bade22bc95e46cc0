"""`optcore.scipy.minimize` beside scipy's own, which says what each argument means."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning, rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import aslinearoperator

import optcore
from optcore.scipy import minimize

pytestmark = pytest.mark.filterwarnings("error")

METHODS = ["L-BFGS-B", "BFGS", "CG", "TNC", "Newton-CG"]
X0 = np.array([-1.2, 1.0, 0.8])
SCIPY = scipy.optimize.minimize
SOLVER = optcore.Solver.from_config("auto")


def with_solver(*args, method=None, **keywords):
    return scipy.optimize.minimize(*args, method=SOLVER, **keywords)


either = pytest.mark.parametrize("minimize", [minimize, with_solver], ids=["drop-in", "solver"])


def test_the_signature_is_scipys():
    def shape(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert shape(minimize) == shape(scipy.optimize.minimize)


def test_only_this_module_brings_in_scipy():
    program = """if True:
        import sys, optcore
        optcore.Solver.from_config("auto")(lambda x: x @ x, [1.0], ftol=1e-9)
        assert "scipy" not in sys.modules
        assert optcore.scipy.minimize(lambda x: x @ x, 1).success
    """
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("method", [None, *METHODS, "l-bfgs-b", "bfgs", "newton-CG"])
def test_the_result_has_scipys_fields_and_types(method):
    call = (lambda x, c: c * rosen(x), X0, 2.0, method, lambda x, c: c * rosen_der(x))
    ours, theirs = minimize(*call), scipy.optimize.minimize(*call)
    assert isinstance(ours, OptimizeResult)
    assert set(theirs) <= set(ours)
    assert all(isinstance(ours[key], type(theirs[key])) for key in theirs)
    assert (ours.success, ours.status) == (True, 0)
    np.testing.assert_allclose(ours.x, 1, atol=1e-5)


@pytest.mark.parametrize("method", ["cg-hz", {"base": "lbfgs"}, SOLVER])
def test_our_own_methods_serve_too(method):
    result = minimize(rosen, X0, method=method, jac=rosen_der, tol=1e-9)
    assert result.success
    assert np.abs(result.jac).max() <= 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_the_status_of_each_failure_is_scipys(method):
    limit = {"maxfun": 3} if method == "TNC" else {"maxiter": 2}
    calls = [
        {"jac": rosen_der, "options": limit},
        {"jac": lambda x: -rosen_der(x)} if method != "Newton-CG" else {"jac": rosen_der},
    ]
    for call in calls:
        ours, theirs = (m(rosen, X0, method=method, **call) for m in (minimize, SCIPY))
        assert (ours.success, ours.status) == (theirs.success, theirs.status)


@either
def test_limits_are_exact(minimize, record):
    fun = record(rosen)
    assert minimize(fun, X0, method="L-BFGS-B", options={"maxfun": 30.0}).nfev == fun.calls <= 30
    assert minimize(rosen, X0, options={"maxiter": np.int32(4)}).nit == 4
    assert minimize(rosen, X0, options={"maxiter": np.inf, "maxfun": None}).success


@either
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_start_outside_the_domain_fails_and_basinhopping_goes_on(minimize, bad):
    def fun(x):
        return bad if x[0] < 0 else (x[0] - 1) ** 2

    result = minimize(fun, [-0.1])
    assert (result.success, result.nit, list(result.x)) == (False, 0, [-0.1])
    assert "x0" in result.message
    keywords = {"method": lambda fun, x0, **_: minimize(fun, x0)}
    hopped = scipy.optimize.basinhopping(fun, [-0.1], 20, 1, 2, keywords, seed=0)
    assert hopped.x == pytest.approx([1], abs=1e-4)


@pytest.mark.parametrize(("method", "status"), [("L-BFGS-B", 2), ("BFGS", 3), ("CG", 3)])
def test_the_status_of_such_a_start(method, status):
    assert minimize(lambda x: np.nan, [1.0], method=method).status == status


@pytest.mark.parametrize("method", METHODS)
def test_every_option_of_scipys_is_taken_in_silence(method):
    private = {"L-BFGS-B": "lbfgsb", "Newton-CG": "newtoncg"}.get(method, method.lower())
    parameters = inspect.signature(getattr(scipy.optimize._minimize, f"_minimize_{private}"))
    options = {
        name: p.default if isinstance(p.default, int | float) else 0
        for name, p in parameters.parameters.items()
        if name not in inspect.signature(minimize).parameters and p.default not in (p.empty, None)
    }
    assert minimize(rosen, X0, method=method, jac=rosen_der, options=options).success
    assert with_solver(rosen, X0, jac=rosen_der, options=options).success


def test_an_unknown_option_warns_at_the_caller_and_changes_nothing():
    options = {"maxitr": 2, "ftol": 1e9}
    with pytest.warns(
        OptimizeWarning, match="Unknown solver options: maxitr, ftol.*'maxiter'"
    ) as w:
        assert minimize(rosen, X0, method="BFGS", options=options).fun < 1e-9
    assert [warning.filename for warning in w] == [__file__]
    assert options == {"maxitr": 2, "ftol": 1e9}


@either
def test_maxcor_is_the_memory(minimize):
    short = {"base": "auto", "direction": {"memory": 1}}
    direct = optcore.minimize(rosen, X0, jac=rosen_der, method=short, maxiter=8)
    options = {"maxcor": 1, "maxiter": 8}
    assert minimize(rosen, X0, method="L-BFGS-B", jac=rosen_der, options=options).fun == direct.fun


@either
def test_workers_take_the_differences(minimize):
    batches = []

    def workers(function, points):
        batches.append(list(points))
        return map(function, batches[-1])

    shared, alone = minimize(rosen, X0, options={"workers": workers}), minimize(rosen, X0)
    assert (list(shared.x), shared.nfev) == (list(alone.x), alone.nfev)
    assert sum(map(len, batches)) > shared.nfev / 2


@pytest.mark.parametrize("jac", [1, "central"])
def test_a_jac_that_means_nothing_is_none_as_in_scipy_but_warns(jac):
    with pytest.warns(OptimizeWarning, match="finite differences"):
        result = minimize(rosen, X0, jac=jac, tol=np.array([1e-3]))
    assert result.fun == minimize(rosen, X0, tol=1e-3).fun


def test_hess_inv0_gives_the_first_direction():
    start = np.linalg.inv(rosen_hess(np.ones(3)))
    options = {"hess_inv0": start, "maxiter": 1}
    step = minimize(rosen, X0, method="BFGS", jac=rosen_der, options=options).x - X0
    newton = -start @ rosen_der(X0)
    np.testing.assert_allclose(step / np.linalg.norm(step), newton / np.linalg.norm(newton))


@either
def test_return_all_and_disp(minimize, capsys):
    seen = []
    result = minimize(rosen, X0, callback=seen.append, options={"return_all": True})
    np.testing.assert_array_equal(result["allvecs"], [X0, *seen])
    assert (len(seen), capsys.readouterr().out) == (result.nit, "")
    minimize(rosen, X0, options={"disp": True})
    assert result.message in capsys.readouterr().out


def test_a_callback_by_name_gets_a_result_and_may_stop_the_run():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 3:
            raise StopIteration

    result = minimize(rosen, X0, callback=callback)
    assert (result.nit, result.status, result.success) == (3, 99, False)
    assert all(isinstance(r, OptimizeResult) and r.fun == rosen(r.x) for r in seen)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, aslinearoperator, np.ndarray.tolist])
def test_hess_is_called_once_at_each_point(form, record):
    hess = record(lambda x, c: form(c * rosen_hess(x)))
    fun, jac = (lambda x, c: c * rosen(x)), (lambda x, c: c * rosen_der(x))
    result = minimize(fun, X0, (3,), "Newton-CG", jac, hess)
    np.testing.assert_allclose(result.x, 1, atol=1e-5)
    assert (result.nhev, hess.repeats) == (hess.calls, 0)
    assert hess.calls >= result.nit


@pytest.mark.parametrize("method", ["Newton-CG", optcore.Solver.from_config("trust-cg")])
def test_hessp_is_used_and_counted(method, record):
    hessp = record(scipy.optimize.rosen_hess_prod)
    call = minimize if isinstance(method, str) else scipy.optimize.minimize
    result = call(rosen, X0, method=method, jac=rosen_der, hessp=hessp)
    assert result.success
    assert result.nhev == hessp.calls >= result.nit


@pytest.mark.parametrize("jac", [None, False, "2-point", "3-point", "cs"])
def test_gradients_by_name_count_every_call(jac, record):
    fun = record(rosen)
    result = minimize(fun, X0, jac=jac)
    np.testing.assert_allclose(result.x, 1, atol=1e-4)
    assert result.nfev == fun.calls
    assert any(np.iscomplexobj(x) for x in fun.points) == (jac == "cs")


@pytest.mark.parametrize(
    ("minimize", "jac", "options", "steps"),
    [
        (minimize, None, {"eps": 1e-3}, [1e-3, 1e-3]),
        (with_solver, None, {"eps": [1e-3, 1e-2]}, [1e-3, 1e-2]),
        (minimize, "2-point", {"finite_diff_rel_step": 1e-3, "eps": 1}, [1e-3, 5e-3]),
    ],
)
def test_the_first_differences_take_the_given_steps(minimize, jac, options, steps, record):
    fun = record(lambda x: np.sum((x - 2) ** 2))
    result = minimize(fun, [0.5, 5.0], jac=jac, options=options)
    np.testing.assert_allclose(fun.points[1:3] - fun.points[0], np.diag(steps))
    assert result.success
    np.testing.assert_allclose(result.x, 2, atol=1e-5)  # scipy keeps a bias of half the step


@pytest.mark.parametrize("method", [None, *METHODS])
@pytest.mark.parametrize(
    "bounds",
    [
        lambda: [(None, 0.5)] * 3,
        lambda: [(-np.inf, 0.5)],
        lambda: [(np.array([-9]), np.array([0.5]))] * 3,
        lambda: zip([-9] * 3, [0.5] * 3, strict=True),
        lambda: Bounds(ub=0.5),
    ],
)
def test_bounds_in_each_form_that_scipy_takes(method, bounds, record):
    fun = record(rosen)
    ours = minimize(fun, X0, method=method, jac=rosen_der, bounds=bounds())
    theirs = SCIPY(rosen, X0, jac=rosen_der, bounds=bounds(), tol=1e-14)
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-4)
    assert ours.success
    assert np.max(fun.points) == 0.5


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"method": "cg-hz", "constraints": {"type": "eq", "fun": np.sum}}, "constraints.*SLSQP"),
        ({"method": "lbgfs"}, "Did you mean 'lbfgs'"),
        ({"x0": np.ones((3, 1))}, "one dimension"),
        ({"bounds": [(0, 1)] * 2}, "bounds"),
        ({"tol": "tight"}, "gtol must be a number"),
        ({"options": {"maxiter": np.nan}}, "maxiter must be a number"),
        ({"options": {"maxcor": 0}}, "maxcor must be at least 1"),
        ({"options": {"eps": [1e-3] * 2}}, "eps must be a finite step"),
    ],
)
def test_bad_input_is_refused_before_any_call(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(**{"fun": pytest.fail, "x0": X0} | keywords)


def test_faults_of_hess_and_of_the_complex_step_are_named():
    with pytest.raises(ValueError, match=r"hess returned the shape \(1, 3\)"):
        minimize(rosen, X0, (), "Newton-CG", rosen_der, rosen_der)
    with pytest.raises(TypeError, match="complex value"):
        minimize(lambda x: np.abs(x) @ np.abs(x), X0, jac="cs")


def test_a_bad_start_of_an_inner_minimisation_is_not_taken_for_ours():
    with pytest.raises(ValueError, match="at x0"):
        minimize(lambda x: optcore.minimize(lambda y: np.nan, [1.0, 2.0]).fun, [1.0])
