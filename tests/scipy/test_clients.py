"""Libraries that call scipy's `minimize` end as low with ours, succeed, and warn of nothing new."""

import warnings

import numpy as np
import pytest
import scipy.optimize
from sklearn import datasets, gaussian_process, linear_model

import optcore.scipy

SCIPY = scipy.optimize.minimize


@pytest.fixture
def compare(monkeypatch):
    """Runs `fit` under each minimiser, and gives its answers: scipy's and then ours."""

    def run(minimize, fit, target):
        results = []

        def spy(*args, **keywords):
            results.append(minimize(*args, **keywords))
            return results[-1]

        monkeypatch.setattr(target, spy)
        with warnings.catch_warnings(record=True, action="always") as caught:
            answer = fit()
        return answer, results, {str(warning.message) for warning in caught}

    def compare(fit, slack=1e-8, target="scipy.optimize.minimize"):
        theirs, their_runs, their_warnings = run(SCIPY, fit, target)
        ours, our_runs, our_warnings = run(optcore.scipy.minimize, fit, target)
        assert all(result.success for result in our_runs), [r.message for r in our_runs]
        assert our_warnings <= their_warnings
        lowest = min(result.fun for result in their_runs)
        assert min(result.fun for result in our_runs) <= lowest + slack * max(abs(lowest), 1)
        return theirs, ours

    return compare


def counts(dtype=float):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(400, 6))
    return features.astype(dtype), rng.poisson(np.exp(0.5 + features @ np.linspace(-0.4, 0.6, 6)))


# scikit-learn stops both at max|g| <= 1e-4, which leaves f open by about g^2 over the curvature.
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("load", [datasets.load_breast_cancer, datasets.load_wine])
def test_logistic_regression(compare, load, dtype):
    features, labels = load(return_X_y=True)
    features = ((features - features.mean(0)) / features.std(0)).astype(dtype)
    theirs, ours = compare(lambda: linear_model.LogisticRegression().fit(features, labels), 1e-5)
    assert ours.coef_.dtype == theirs.coef_.dtype
    assert (ours.predict(features) == theirs.predict(features)).all()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("tol", [1e-4, 1e-12])
def test_poisson_regression(compare, dtype, tol):
    model = lambda: linear_model.PoissonRegressor(alpha=0.01, tol=tol)  # noqa: E731
    theirs, ours = compare(lambda: model().fit(*counts(dtype)), 1e-6)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)


def test_huber_regression(compare):
    features, target = datasets.load_diabetes(return_X_y=True)
    compare(lambda: linear_model.HuberRegressor().fit(features, target))


def test_huber_regression_whose_scale_goes_to_zero(compare):
    features, target = datasets.make_regression(50, 5, noise=0, random_state=9)
    target[:5] += np.random.default_rng(9).normal(0, 300, 5)
    compare(lambda: linear_model.HuberRegressor().fit(features, target))


@pytest.mark.parametrize("least_noise", [1e-5, 0.5])
def test_gaussian_process(compare, least_noise):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 5, (40, 2))
    heights = np.sin(points[:, 0]) + points[:, 1] / 2 + 0.1 * rng.normal(size=40)
    kernels = gaussian_process.kernels
    kernel = 1.0 * kernels.RBF([1.0, 1.0]) + kernels.WhiteKernel(1.0, (least_noise, 10))
    compare(lambda: gaussian_process.GaussianProcessRegressor(kernel).fit(points, heights))


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B", "CG", "TNC", "Newton-CG"])
def test_statsmodels(compare, method):
    discrete = pytest.importorskip("statsmodels.discrete.discrete_model")
    model = discrete.Poisson(*counts()[::-1])
    _, ours = compare(lambda: model.fit(method="minimize", min_method=method, disp=False))
    np.testing.assert_allclose(
        ours.params, model.fit(method="newton", disp=False).params, atol=1e-4
    )


def test_statsmodels_with_bounds(compare):
    discrete = pytest.importorskip("statsmodels.discrete.discrete_model")
    model = discrete.Poisson(*counts()[::-1])
    options = {"method": "minimize", "min_method": "L-BFGS-B", "bounds": [(0, None)] * 6}
    theirs, ours = compare(lambda: model.fit(**options, disp=False))
    assert list(ours.params == 0) == list(theirs.params == 0) != [False] * 6


@pytest.mark.parametrize("method", ["lbfgsb", "bfgs", "cg", "tnc"])
def test_lmfit(compare, method):
    lmfit = pytest.importorskip("lmfit")
    t = np.linspace(0, 8, 60)
    seen = 3 * np.exp(-0.7 * t) + 0.5 + 0.02 * np.random.default_rng(0).normal(size=60)
    start = lmfit.create_params(height=1, rate={"value": 0.2, "min": 0}, floor=0)
    calls = []

    def misses(p):
        calls.append(1)
        return p["height"] * np.exp(-p["rate"] * t) + p["floor"] - seen

    def fit():
        calls.clear()
        return lmfit.minimize(misses, start, method=method, calc_covar=False)

    _, ours = compare(fit, target="lmfit.minimizer.scipy_minimize")
    assert len(calls) <= ours.nfev + 2  # copying the result did not compute hess_inv
    assert ours.chisqr == pytest.approx(lmfit.minimize(misses, start).chisqr, rel=1e-7)


def rastrigin(x):
    return np.sum(x**2 + 3 - 3 * np.cos(2 * np.pi * x))


@pytest.mark.parametrize("keywords", [{}, {"method": "L-BFGS-B", "bounds": [(-4, 4)] * 2}])
def test_basinhopping(compare, keywords):
    def hop():
        shifted = lambda x: 1e4 + rastrigin(x)  # noqa: E731
        return scipy.optimize.basinhopping(shifted, [2.2, -1.3], 40, 1, 1, keywords, seed=1)

    _, ours = compare(hop)
    assert ours.success
    np.testing.assert_allclose(ours.x, 0, atol=1e-3)


def test_the_polish_of_differential_evolution(compare):
    def evolve(polish=True):
        box = [(0.2, 3), (-3, 3), (-3, 0.7)]
        return scipy.optimize.differential_evolution(
            scipy.optimize.rosen, box, polish=polish, seed=1
        )

    _, ours = compare(evolve, target="scipy.optimize._differentialevolution.minimize")
    assert ours.fun < evolve(polish=False).fun
    assert ours.x[2] == 0.7
