"""scipy's default tolerances end no run, but are noted."""

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

from optcore.scipy import minimize

pytestmark = pytest.mark.filterwarnings("error")


def squares(a, b):
    return lambda x: (np.sum((a @ x - b) ** 2) / 2, a.T @ (a @ x - b))


T = np.arange(40)
BLUR = np.exp(-((T[:, None] - T) ** 2) / 18) / 7.5
SHARP = np.exp(-(((T - 15) / 5) ** 2))
DEBLUR = squares(BLUR, BLUR @ SHARP + 1e-3 * np.random.default_rng(0).normal(size=40))


def test_an_ill_posed_fit_warns_and_the_advice_mends_it():
    with pytest.warns(OptimizeWarning, match="ill-posed.*gtol=1e-5") as told:
        minimize(DEBLUR, np.zeros(40), jac=True)
    assert len(told) == 1
    mended = minimize(DEBLUR, np.zeros(40), jac=True, options={"gtol": 1e-5})
    assert np.linalg.norm(mended.x - SHARP) < 0.25 * np.linalg.norm(SHARP)


@pytest.mark.filterwarnings("ignore:The problem looks ill-posed")
def test_a_limit_is_a_success_only_where_scipy_would_have_succeeded_before_it():
    def solve(**options):
        return minimize(DEBLUR, np.zeros(40), jac=True, method="L-BFGS-B", options=options)

    enough = solve(gtol=1e-5).nit
    late, early = solve(maxiter=enough + 1), solve(maxiter=3)
    assert (late.success, late.status, early.success, early.status) == (True, 0, False, 1)
    assert "No minimum is confirmed" in late.message


def test_a_note_that_small_units_caused_lapses():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(90, 30)) * np.logspace(-1, 1, 30), random.normal(size=90)
    fun = squares(1e-6 * a, 1e-6 * b)
    result = minimize(fun, np.zeros(30), jac=True)
    np.testing.assert_allclose(result.x, np.linalg.lstsq(a, b)[0], atol=1e-4)
    assert not minimize(fun, np.zeros(30), jac=True, options={"maxiter": 15}).success
