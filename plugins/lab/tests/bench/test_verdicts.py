"""The table of verdicts counts what happened, whatever a solver claims."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

import optcore
from optcore_lab.bench.verdicts import referee, table
from optcore_lab.bench.verdicts.forms import FORMS, solve
from optcore_lab.cli import app


@pytest.fixture(scope="module")
def fit():
    return optcore.problem("nist/misra1a-2")


@pytest.mark.parametrize(
    ("at_answer", "success", "column"),
    [
        (True, True, "true success"),
        (False, True, "false success"),
        (True, False, "failure at answer"),
        (False, False, "true failure"),
    ],
)
def test_each_claim_is_counted_in_its_column(fit, at_answer, success, column):
    def claimant(fun, x0, jac):
        fun(x0)
        return SimpleNamespace(x=fit.x_min * (1 if at_answer else 1.001), success=success)

    for row in table.rows({"claimant": claimant}, [fit], list(FORMS), 10):
        counts = {key: count for key, count in row.items() if "success" in key or "failure" in key}
        assert (counts[column], sum(counts.values())) == (1, 1)
        assert (row["4 digits"], row["median calls"]) == (at_answer, 1)


def test_the_referee_descends_to_the_certified_value(fit):
    assert referee.descend(fit, np.array(fit.x0)) == pytest.approx(fit.f_min, rel=1e-9)


def test_a_local_minimum_is_an_answer():
    tilted = optcore.Problem(
        lambda x: x[0] ** 4 / 4 - x[0] ** 3 / 3 - x[0] ** 2,
        [-2.0],
        lambda x: x * (x + 1) * (x - 2),
        f_min=-8 / 3,
    )
    assert referee.at_an_answer(tilted, FORMS["exact"], np.array([-1.0]))
    assert not referee.at_an_answer(tilted, FORMS["exact"], np.array([-1.01]))


def test_the_forms_are_as_named_and_the_budget_holds(fit):
    seen = {}
    for name, form in FORMS.items():

        def endless(fun, x0, jac, name=name):
            while True:
                seen[name] = fun(x0)

        assert solve(endless, fit, form, 3)[1:] == (False, 3)
    f, g = seen["exact"]
    assert (seen["no-jac"], seen["offset"][0]) == (f, f + 1e6)
    np.testing.assert_allclose([seen["small"][1] * 1e9, seen["large"][1] / 1e9], [g, g])
    assert seen["float32"][0] == np.float32(seen["float32"][0]) != f


def test_the_command_sets_the_default_method_beside_scipy():
    pytest.importorskip("scipy")
    done = CliRunner().invoke(app, ["verdicts", "NIST/misra1a-*", "--form", "small", "--json"])
    rows = {row["solver"]: row for row in json.loads(done.stdout)}
    assert rows["auto"]["4 digits"] == rows["auto"]["true success"] == 2
    assert rows["scipy L-BFGS-B"]["false success"] == 2


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["--form", "flaot32"], "float32"),
        (["nist/misra1a"], "nist/misra1a-"),
        (["shi-shen/test-11"], "has bounds"),
    ],
)
def test_bad_input_is_named(words, hint):
    done = CliRunner().invoke(app, ["verdicts", *words])
    assert done.exit_code == 2
    assert hint in done.stderr
