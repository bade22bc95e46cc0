"""Logistic regression for two classes, on a LIBSVM file or on synthetic data."""

from typing import Annotated, Any

import numpy as np

from optcore import ConfigError, Parameter, Problem, ProblemSpec, Vector
from optcore_applications.common import Evaluation, Seed, make_problem

_SAMPLES, _FEATURES = 2000, 100  # of the synthetic data
_CORRELATION = 0.8  # of neighbouring features
_SPREAD = 6.0  # of the true log-odds, at which the best classifier is right nine times in ten
_MAX_FEATURES = 10**8  # 800 MB a vector


def build(
    n: int,
    file: Annotated[
        str | None, Parameter(is_path=True, doc="data in LIBSVM format; by default synthetic")
    ] = None,
    l2: Annotated[float, Parameter(ge=0, doc="the weight of the penalty")] = 1e-3,
    seed: Seed = 0,
) -> Problem:
    from scipy.special import expit

    rows, signs = _synthetic(seed) if file is None else _read(file)

    def evaluate(x: Vector) -> Evaluation:
        against = -signs * (rows @ x)
        value = np.logaddexp(0, against).mean() + l2 * (x @ x) / 2
        return value, lambda: l2 * x - rows.T @ (signs * expit(against)) / len(signs)

    def accuracy(x: Vector) -> float:
        return float(np.mean((rows @ x > 0) == (signs > 0)))

    def draw(x: Vector, axes: Any) -> None:
        odds = expit(rows @ x)
        for sign in -1, 1:
            axes.hist(odds[signs == sign], bins=25, range=(0, 1), alpha=0.6)
        axes.set_xlabel("predicted probability")

    return make_problem(
        evaluate, np.zeros(rows.shape[1]), measures={"accuracy": accuracy}, draw=draw
    )


def _synthetic(seed: int) -> tuple[Vector, Vector]:
    """Correlated features, and labels that a logistic model draws."""
    random = np.random.default_rng(seed)
    rows = random.standard_normal((_SAMPLES, _FEATURES))
    for j in range(1, _FEATURES):
        rows[:, j] = _CORRELATION * rows[:, j - 1] + np.sqrt(1 - _CORRELATION**2) * rows[:, j]
    scores = rows @ random.standard_normal(_FEATURES)
    return rows, np.where(_SPREAD * scores / scores.std() > random.logistic(size=_SAMPLES), 1.0, -1)


def _read(path: str) -> tuple[Any, Vector]:
    """The sparse matrix of samples, and +1 for each with the greater label, else -1."""
    try:
        from sklearn.datasets import load_svmlight_file
    except ImportError:
        raise ConfigError(
            "Reading a LIBSVM file needs scikit-learn, which the extra `libsvm` holds. "
            "Run: pip install scikit-learn"
        ) from None
    try:
        rows, labels = load_svmlight_file(path)
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise ConfigError(f"Cannot open the data file {path}: {error.strerror}.") from None
    except Exception as error:  # of the parser, or of a decompressor
        raise ConfigError(
            f"Cannot read {path}: it is damaged, or not in LIBSVM format ({error!s:.200}). "
            "Each line holds a label, then index:value in rising order, as in `1 3:0.5 7:2`."
        ) from None
    if not (np.isfinite(rows.data).all() and np.isfinite(labels).all()):
        raise ConfigError(f"{path} holds a value that is not finite. Remove or replace it.")
    if len(classes := np.unique(labels)) != 2:
        raise ConfigError(f"{path} must hold exactly two labels, but it has {len(classes)}.")
    if not rows.nnz:
        raise ConfigError(f"{path} holds labels but no features. Write them as index:value.")
    if rows.shape[1] > _MAX_FEATURES:
        raise ConfigError(f"{path} has a feature index over {_MAX_FEATURES:,}. Renumber them.")
    return rows, np.where(labels == classes[1], 1.0, -1.0)


SPEC = ProblemSpec(
    "apps/logistic",
    build,
    _FEATURES,
    description=(
        "Logistic regression without an intercept, on samples a_i with labels b_i of +1 or -1.\n"
        "f = the mean of log(1 + exp(-b_i a_i.x)) + l2 x.x / 2.\n"
        "Start: x = 0.\nMeasure: accuracy, on the same samples."
    ),
)
