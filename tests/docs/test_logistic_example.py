import runpy
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import scale

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "logistic_regression.py"


def test_every_method_finds_scikit_learns_optimum(capsys):
    features, labels = load_breast_cancer(return_X_y=True)
    features = scale(features)
    model = LogisticRegression(C=1, solver="newton-cholesky", tol=1e-12).fit(features, labels)
    optimum = np.append(model.coef_, model.intercept_)
    lowest = log_loss(labels, model.predict_proba(features), normalize=False)
    lowest += np.sum(model.coef_**2) / 2

    results = runpy.run_path(str(EXAMPLE))["main"]()

    assert len(results) == 6
    for name, result in results.items():
        assert result.success, name
        assert result.fun == pytest.approx(lowest, rel=1e-11), name
        np.testing.assert_allclose(result.x, optimum, rtol=0, atol=1e-5, err_msg=name)
    assert capsys.readouterr().out.count(f"{model.score(features, labels):.1%}") == 6
