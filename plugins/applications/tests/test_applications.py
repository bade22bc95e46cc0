"""Each application against its formula, an independent implementation, and bad files."""

import sys

import numpy as np
import pytest
from PIL import Image

import optcore
from optcore import ConfigError
from optcore_applications import images, impulse_noise

NAMES = ["impulse-noise", "deblur", "sparse-recovery", "logistic"]
RNG = np.random.default_rng(0)
GREY = np.add.outer(np.arange(12) * 9, np.arange(17) * 7).astype(np.uint8) + 10


def app(name, **arguments):
    return optcore.problem(f"apps/{name}", **arguments)


def solved(problem):
    result = optcore.minimize(problem.fun_and_jac, problem.x0, jac=True)
    assert result.success, result.message
    return result.x


@pytest.fixture
def picture(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "ramp.png")
    return tmp_path / "ramp.png"


@pytest.mark.parametrize("name", NAMES)
def test_the_gradient_the_size_the_seed_and_the_drawing(name):
    problem = app(name)
    assert problem.n == optcore.Registry.default().get("problem", f"apps/{name}").n
    x = problem.x0 + 0.1 * RNG.normal(size=problem.n)
    for v in RNG.normal(size=(3, problem.n)):
        slope = (problem.fun(x + 1e-5 * v) - problem.fun(x - 1e-5 * v)) / 2e-5
        assert problem.jac(x) @ v == pytest.approx(slope, rel=1e-4)
    assert app(name).fun(x) == problem.fun(x) != app(name, seed=1).fun(x)
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    problem.draw(x, axes)
    assert axes.has_data()


@pytest.mark.parametrize(("name", "gain"), [("impulse-noise", 15), ("deblur", 2)])
def test_restoring_raises_the_psnr(name, gain):
    problem = app(name)
    psnr = problem.measures["psnr"]
    assert psnr(solved(problem)) > psnr(problem.x0) + gain


@pytest.mark.parametrize("seed", range(3))
def test_the_sparse_signal_is_recovered(seed):
    problem = app("sparse-recovery", n=256, seed=seed)
    assert problem.measures["error"](problem.x0) == 1
    assert problem.measures["error"](solved(problem)) < 0.1


@pytest.mark.parametrize("noise", [0.1, 0.8])
def test_the_adaptive_median_is_the_plain_one(noise):
    noisy = impulse_noise.corrupt(np.minimum(GREY / 150, 1), noise, 0)
    padded, plain = np.pad(noisy, 19, mode="symmetric"), noisy.copy()
    for i, j in np.argwhere((noisy == 0) | (noisy == 1)):
        for r in range(1, 20):
            window = padded[i + 19 - r : i + 20 + r, j + 19 - r : j + 20 + r]
            plain[i, j] = np.median(window)
            if window.min() < plain[i, j] < window.max():
                break
    np.testing.assert_array_equal(impulse_noise.adaptive_median(noisy), plain)


def test_the_impulse_objective_is_the_papers_sum(picture):
    problem = app("impulse-noise", image=picture, noise=0.4)
    u = 255 * impulse_noise.corrupt(GREY / 255, 0.4, 0)
    free = (u == 0) | (u == 255)
    u[free] = x = RNG.uniform(0, 255, problem.n)
    total = 0.0
    for i, j in np.argwhere(free):
        for k, m in (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1):
            if 0 <= k < 12 and 0 <= m < 17:
                total += np.sqrt(100 + (u[i, j] - u[k, m]) ** 2) / (2 if free[k, m] else 1)
    assert problem.fun(x) == pytest.approx(total)
    assert problem.measures["psnr"](x) == pytest.approx(
        10 * np.log10(255**2 / np.mean((u - GREY) ** 2))
    )


def test_a_blur_wider_than_the_image_has_the_right_gradient(picture):
    problem = app("deblur", image=picture, blur=9)
    x, v = RNG.random((2, GREY.size))
    slope = (problem.fun(x + 1e-6 * v) - problem.fun(x - 1e-6 * v)) / 2e-6
    assert problem.jac(x) @ v == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "image", "expected"),
    [
        ("colour.png", Image.new("RGB", (3, 2), (255, 0, 0)), 0.299),
        ("palette.gif", Image.new("RGB", (3, 2), (0, 255, 0)), 0.587),
        ("ink.tif", Image.new("CMYK", (3, 2), (0, 0, 0, 51)), 0.8),
        ("deep.png", Image.fromarray(np.full((2, 3), 13107, np.uint16)), 0.2),
        ("deep.pgm", Image.fromarray(np.full((2, 3), 13107, np.uint16)), 0.2),
        ("float.tif", Image.fromarray(np.full((2, 3), 0.25, np.float32)), 0.25),
        ("clear.png", Image.new("RGBA", (3, 2), (0, 0, 0, 51)), 0.8),
        ("bits.png", Image.new("1", (3, 2), 1), 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_kind_of_image_becomes_grey(name, image, expected, tmp_path):
    image.save(tmp_path / name)
    np.testing.assert_allclose(images.load(tmp_path / name), np.full((2, 3), expected), atol=3e-3)


def test_a_bad_image_is_named(picture, tmp_path):
    (tmp_path / "cut.png").write_bytes(picture.read_bytes()[:50])
    (tmp_path / "text.png").write_text("no image")
    Image.new("1", (2049, 2048)).save(tmp_path / "big.png")
    causes = {"cut": "damaged", "text": "not an image", "big": "Scale it down", "no": "No such"}
    for name, cause in causes.items():
        with pytest.raises(ConfigError, match=f"{name}.png.*{cause}"):
            app("deblur", image=tmp_path / f"{name}.png")


@pytest.mark.parametrize("labels", [(-1, 1), (0, 1), (2, 4)])
def test_logistic_regression_agrees_with_scikit_learn(labels, tmp_path):
    datasets = pytest.importorskip("sklearn.datasets")
    from sklearn.linear_model import LogisticRegression

    rows = RNG.normal(size=(40, 3))
    y = np.take(labels, (rows.sum(axis=1) > RNG.normal(size=40)).astype(int))
    datasets.dump_svmlight_file(rows, y, str(tmp_path / "data"), zero_based=False)
    problem = app("logistic", file=tmp_path / "data", l2=0.05)
    theirs = LogisticRegression(C=1 / (0.05 * 40), fit_intercept=False, tol=1e-10).fit(rows, y)
    np.testing.assert_allclose(solved(problem), theirs.coef_[0], atol=1e-4)
    assert problem.measures["accuracy"](theirs.coef_[0]) == theirs.score(rows, y)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "not in LIBSVM format"),
        ("", "two labels"),
        ("1 1:1\n2 1:2\n3 1:3\n", "it has 3"),
        ("1 1:nan\n2 1:2\n", "not finite"),
        ("1\n2\n", "no features"),
        ("1 1:1\n2 2000000000:1\n", "Renumber"),
    ],
)
def test_a_bad_data_file_is_named(text, cause, tmp_path):
    pytest.importorskip("sklearn")
    (tmp_path / "data").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        app("logistic", file=tmp_path / "data")


def test_without_scikit_learn_the_fix_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.datasets", None)
    with pytest.raises(ConfigError, match="pip install scikit-learn"):
        app("logistic", file="data")
