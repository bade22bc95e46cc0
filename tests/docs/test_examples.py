"""Each worked example runs, finds the right answer, and is what its page shows."""

import functools
import re
import runpy
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

DOCS = Path(__file__).parents[2] / "docs"
examples = SimpleNamespace(**runpy.run_path(str(DOCS / "tools" / "examples.py")))
OPTIONAL = ("jax", "torch", "statsmodels")

# For each script, a function of all that it printed, which asserts what its page claims.
CLAIMS = {}


def claims(name):
    return functools.partial(CLAIMS.setdefault, name)


def number_after(label, output):
    return float(re.search(rf"{re.escape(label)}\s*([-+]?[\d.]+(?:e[-+]?\d+)?)", output)[1])


@claims("neural_network")
def the_self_scaled_method_trains_best(output):
    assert number_after("ssbroyden  loss", output) < number_after("\nbfgs       loss", output) / 200
    assert number_after("ssbroyden  largest error in u", output) < 1e-6


@claims("likelihood_fit")
def the_errors_are_those_of_the_exact_information(output):
    lifetimes = 5000 * np.random.default_rng(0).weibull(1.8, size=200)
    shape, scale = number_after("shape", output), number_after("scale", output)
    failures, logs = np.sum(lifetimes < 6000), np.log(np.minimum(lifetimes, 6000) / scale)
    powers = np.exp(shape * logs)
    assert powers.sum() == pytest.approx(failures, rel=1e-3)  # the scale's likelihood equation
    cross = -shape / scale * powers @ logs
    information = [
        [failures / shape**2 + powers @ logs**2, cross],
        [cross, failures * (shape / scale) ** 2],
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    printed = [float(error) for error in re.findall(r"error of (\S+)", output)]
    assert printed == pytest.approx(errors[[0, 1, 0]], rel=2e-3)
    assert "variables 1, 2" in output


@claims("simulation")
def short_steps_find_the_conductivities(output):
    assert "unstable" in output
    assert "success: True" in output
    found = re.search(r"conductivities \[(.*)\]", output)[1].split()
    assert list(map(float, found)) == pytest.approx([0.3, 0.25, 0.05, 0.2, 0.3, 0.1], rel=0.1)
    assert number_after("longest step", output) <= 0.3


@claims("paper")
def the_study_ends_in_a_report(output):
    assert re.search(r"^ *cg-fr .* costs more$", output, re.MULTILINE)  # it is known to jam
    assert {"report.html", "performance-cost.pdf", "table.tex"} <= set(output.split())


def test_the_pytorch_model_is_trained():
    pytest.importorskip("torch")
    *_, last = examples.sections((DOCS / "examples" / "neural_network.py").read_text("utf-8"))
    exec(last.text.split("```")[1].removeprefix("python"), names := {})
    assert (names["model"](names["inputs"]) - names["inputs"] ** 2).abs().max() < 1e-3


def without_output(page):
    """Its digits may differ between processors."""
    return re.sub(r"^```text\n.*?^```$", "OUTPUT", page, flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("script", examples.scripts(DOCS / "examples"), ids=lambda path: path.stem)
def test_the_example_runs_as_its_page_shows(script, tmp_path):
    for library in OPTIONAL:
        if f"\nimport {library}" in script.read_text("utf-8") and not find_spec(library):
            pytest.skip(f"needs {library}")
    printed = examples.run(script, tmp_path)
    CLAIMS[script.stem]("".join(text for _, text in printed))
    for name in examples.pictures(script):
        assert (tmp_path / name).exists()
        assert (script.parent / name).exists()
    stored, fresh = script.with_suffix(".md").read_text("utf-8"), examples.page(script, printed)
    assert without_output(stored) == without_output(fresh), f"Run docs/generate.py {script}"
