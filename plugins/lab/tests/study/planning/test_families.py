"""Families of problems, multiples of the start, several tolerances, measures and stored points."""

import re

import numpy as np
import pytest

import optcore
from optcore_lab import Study

BOWLS = """
import numpy as np, optcore
def make(n, height, shift=0.0):
    return optcore.Problem(
        lambda x: x @ x + height, np.ones(n) + shift, lambda x: 2 * x,
        measures={"length": np.linalg.norm, "broken": lambda x: 1 / 0},
        draw=lambda x, axes: axes.plot(x) if height == 7 else None,
    )
"""
QUARTER = {"label": "q", "base": "gm-aos", "stepsize": {"name": "constant", "value": 0.25}}


def test_a_family_at_several_relative_tolerances(bench):
    bench.write("bowls.py", BOWLS)
    family = {"name": "bowls.py:make", "n": 4, "height": [0, 7], "start": [1, 10]}
    table = {"problems": family, "methods": QUARTER, "gtol": [0.2, 1e-3], "relative": True}
    results = Study(table).run("out", jobs=1, report=False)
    rows = results.to_pandas()
    assert rows["problem"][7] == "bowls.py:make height=7 start=10"
    assert set(rows["function"]) == {"bowls.py:make"}
    assert (rows["f0"] == 4 * rows["parameter.start"] ** 2 + rows["parameter.height"]).all()
    # Each step halves x, so a tolerance takes the least k with 2^-k <= gtol from any start.
    assert rows["gtol"].tolist() == [0.2, 1e-3] * 4
    assert rows["nit"].tolist() == [3, 10] * 4
    lengths = 2 * rows["parameter.start"] / 2 ** rows["nit"]
    assert rows["measure.length"].tolist() == pytest.approx(lengths.tolist())
    assert rows["measure.broken"].isna().all()
    assert results.x(rows["problem"][7], "q").tolist() == [10 / 2**10] * 4
    assert results.x(rows["problem"][7], "q", gtol=0.2).tolist() == [10 / 2**3] * 4

    alone = Study(table | {"gtol": 0.2}).run("out", jobs=1, report=False).to_pandas()
    assert alone["seconds"].tolist() == rows["seconds"][::2].tolist()


def test_an_image_lies_beside_the_study_and_sets_the_size(bench):
    image = pytest.importorskip("PIL.Image")
    entry = '{ name = "apps/deblur", image = "a.png" }'
    study = bench.write(
        "sub/s.toml", f"problems = [{entry}]\nmethods = 'lbfgs'\nmaxiter = 2\npoints = 99"
    )
    planned = []
    for grey in (0, 200):
        image.fromarray(np.full((12, 10), grey, dtype=np.uint8)).save("sub/a.png")
        planned += Study(study)._plan.problems
    assert [(p.label, p.n) for p in planned] == [("apps/deblur image=a.png", 120)] * 2
    assert planned[0].digest != planned[1].digest
    results = Study(study).run("out", jobs=1, report=False)
    assert results.to_pandas()["measure.psnr"].notna().all()
    with pytest.raises(Exception, match="points"):
        results.x(planned[0].label, "lbfgs")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "bowls.py:make", "n": 2, "hieght": 1}, "Did you mean 'height'"),
        ({"name": "bowls.py:make", "n": 2}, "needs the argument 'height'"),
        ({"name": "mgh/wood", "seed": 1}, "unknown argument 'seed'"),
        ({"name": "mgh/wood", "start": []}, "start: the list is empty"),
        ({"name": "mgh/wood", "start": float("inf")}, "start must be"),
        ({"name": "apps/deblur", "seed": object()}, "seed must hold numbers"),
        ({"name": "apps/deblur", "seed": range(999), "noise": range(999)}, "over 100000"),
        ({"nme": "mgh/wood"}, "Did you mean 'name'"),
    ],
)
def test_a_faulty_family_is_refused(bench, entry, message):
    bench.write("bowls.py", BOWLS)
    with pytest.raises(optcore.ConfigError, match=re.escape(message)):
        Study({"problems": entry, "methods": "lbfgs"})


def test_a_member_is_excluded_by_its_label():
    table = {"problems": {"name": "mgh/wood", "start": [1, 10]}, "exclude": "* start=10"}
    (problem,) = Study(table | {"methods": "lbfgs"})._plan.problems
    assert problem.label == "mgh/wood start=1"
