import importlib.util
import re
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

import optcore
from optcore_lab import Study, hookspecs
from optcore_lab.cli import app
from optcore_lab.study.execution import listing

SMALL = {"problems": ["mgh/wood"], "methods": ["lbfgs"]}
SHIPPED = [path for _, _, path in hookspecs.offered(optcore.Registry.default(), "study")]


def runs(source, **options):
    return [run[:4] for run in listing(Study(source, **options)._plan, Path("nowhere"))]


def labels(**ablation):
    return [run[3] for run in runs({"problems": "mgh/wood", "ablation": ablation})]


def test_a_pattern_rounds_n_down_and_leaves_fixed_sizes():
    found = runs(SMALL | {"problems": {"name": "mgh/*", "n": 103}, "exclude": "mgh/linear-*"})
    sizes = {name: n for name, n, _, _ in found}
    assert len(sizes) == 35 - 3
    wanted = {"extended-rosenbrock": 102, "extended-powell": 100, "watson": 31, "wood": 4}
    assert {name: sizes[f"mgh/{name}"] for name in wanted} == wanted


def test_a_problem_named_twice_runs_once():
    assert len(runs(SMALL | {"problems": ["mgh/wood", "MGH/w?od"], "repeats": 3})) == 3


def test_one_at_a_time_is_the_base_and_each_swap():
    assert labels(
        base="scgmmwls",
        direction=["cg-hz", "spectral-cg"],  # the second is the base's own
        line_search=[{"c2": 0.5}, {"name": "wolfe", "label": "plain"}],
        **{"direction.order": [3, 4]},
    ) == [
        "scgmmwls",
        "scgmmwls, direction=cg-hz",
        "scgmmwls, line_search=modified-wolfe(c2=0.5)",
        "scgmmwls, line_search=plain",
        "scgmmwls, direction.order=4",
    ]


def test_a_grid_is_every_combination_with_the_right_configs():
    ablation = {
        "base": "lbfgs",
        "design": "grid",
        "line_search": ["wolfe"],
        "line_search.c2": [0.5],
        "direction": {"memory": [3, 4]},  # how TOML reads a dotted key without quotes
    }
    methods = [m.info for m in Study(SMALL | {"ablation": ablation})._plan.methods]
    found = [(m.config["line_search"], m.config["direction"]["memory"]) for m in methods]
    assert sorted((search["name"], search["c2"], memory) for search, memory in found) == [
        (name, c2, memory)
        for name in ("strong-wolfe", "wolfe")
        for c2 in (0.5, 0.9)
        for memory in (3, 4, 10)
    ]
    assert [m.levels["direction.memory"] for m in methods] == [str(m) for _, m in found]


def test_a_mismatch_is_warned_of_once():
    ablation = {"base": "lbfgs", "design": "grid", "line_search": "armijo"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        Study(SMALL | {"ablation": ablation | {"direction.memory": [3, 4, 5]}})
    assert [warning.category for warning in caught] == [optcore.MismatchWarning]


def test_spelling_encoding_and_folder_do_not_matter(bench):
    bench.write("sub/configs/mine.toml", 'base = "bbq"')
    text = r"""
        Problems = { Name = " MGH/Extended_Rosenbrock ", N = "4" }
        METHODS = ["SciPy/L_BFGS_B", 'configs\mine.toml', { Label = "m3", Base = "LBFGS" }]
        maxFev = 3e3
    """
    Path("sub/s.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    methods = ["scipy/l-bfgs-b", "configs\\mine.toml", "m3"]
    assert runs("sub/s.toml") == [("mgh/extended-rosenbrock", 4, 0, m) for m in methods]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "lbfgs"}, "Did you mean 'methods'"),
        ({"methods": "scipy/lbfgsb"}, "Did you mean 'scipy/l-bfgs-b'"),
        ({"methods": []}, "nothing to run"),
        ({"methods": [3]}, "methods: a method must be text"),
        ({"methods": "lost.toml"}, "lost.toml: cannot be read"),
        ({"methods": ["lbfgs", {"label": "lbfgs", "base": "bbq"}]}, "two are called 'lbfgs'"),
        ({"methods": {"base": "scipy/cg", "direction": "bfgs"}}, "no parts"),
        ({"problems": []}, "problems: there are none"),
        ({"problems": "andre/*"}, "Did you mean 'andrei/*'"),
        ({"problems": "wood"}, "Did you mean 'mgh/wood'"),
        ({"problems": {"name": "mgh/extended-powell", "n": 7}}, "try n = 4"),
        ({"problems": {"name": "mgh/*", "n": 0}}, "n must be a whole number >= 1"),
        ({"problems": "lost.py:problem"}, "lost.py: cannot be read"),
        ({"problems": optcore.Problem(sum, [1.0])}, "has no gradient"),
        ({"exclude": "mgh/beale"}, "matches none"),
        ({"files": "lost.csv"}, "files: "),
        ({"gtol": float("nan")}, "gtol must be a number >= 0"),
        ({"maxfev": 0}, "maxfev must be a whole number >= 1"),
        ({"jac": True}, "one of 'separate', 'joint'"),
        ({"repeats": 10**9}, "the limit is 1000000"),
        ({"ablation": {"direction": ["bfgs"]}}, "base is missing"),
        ({"ablation": {"base": "lbfgs"}}, "nothing is varied"),
        ({"ablation": {"base": "scipy/cg", "direction": "bfgs"}}, "no parts to swap"),
        ({"ablation": {"base": "lbfgs", "gtol": 1}}, "gtol belongs at the top"),
        ({"ablation": {"base": "lbfgs", "direction": []}}, "the list is empty"),
        ({"ablation": {"base": "lbfgs", "direction.memry": [3]}}, "Did you mean 'memory'"),
        ({"ablation": {"base": "lbfgs", "direction.memory": [0]}}, "memory must be"),
        ({"ablation": {"base": "lbfgs", "termination.tolerence": [1]}}, "'gradient.tolerance'"),
        ({"printed": {"methods": "bb", "measure": "solved", "totals": 1}}, "unknown method label"),
        ({"printed": {"methods": "lbfgs", "measure": "nit", "rows": [["x", 4, 1]]}}, "its n"),
    ],
)
def test_faults_are_named_before_any_run(bench, change, message):
    with pytest.raises(optcore.ConfigError, match=re.escape(message)):
        Study(SMALL | change)


def test_stops_that_the_study_replaces_are_warned_of():
    short = {"label": "short", "base": "lbfgs", "termination": {"name": "iterations", "limit": 3}}
    with pytest.warns(UserWarning, match=r"short: .* replace this method's own stops \(iterations"):
        Study(SMALL | {"methods": short})
    with warnings.catch_warnings(action="error"):
        Study(SMALL | {"methods": optcore.Solver.from_config("bbq")})


def test_a_large_grid_is_refused():
    levels = {"direction.memory": range(1, 31), "line_search.c2": [i / 20 for i in range(1, 20)]}
    with pytest.raises(optcore.ConfigError, match=r"570 variants.*limit is 512"):
        labels(base="lbfgs", design="grid", **levels)


@pytest.mark.parametrize(
    ("module", "change", "extra"),
    [
        ("pycgdescent", {"methods": "cg-descent"}, "peers"),
        ("sif2jax", {"problems": "cutest/*"}, "cutest"),
    ],
)
def test_a_missing_extra_gives_its_command(bench, module, change, extra):
    code = f"import sys, optcore_lab; sys.modules[{module!r}] = None; "
    error = bench.start("-c", code + f"optcore_lab.Study({SMALL | change})").communicate()[1]
    assert f'pip install ".[{extra}]"' in error.splitlines()[-1]


def test_dry_run_lists_the_runs_and_writes_nothing(bench):
    bench.write("s.toml", 'problems = "mgh/wood"\nmethods = ["lbfgs", "bbq"]\nrepeats = 2')
    lines = CliRunner().invoke(app, ["study", "s.toml", "--dry-run"]).output.splitlines()
    assert lines[-2].split() == ["mgh/wood", "4", "1", "to", "do", "bbq"]
    assert lines[-1] == "4 runs, 4 to do."
    assert [path.name for path in bench.folder.iterdir()] == ["s.toml"]


def test_the_command_refuses_an_unknown_study():
    result = CliRunner().invoke(app, ["study", "five-paper"])
    assert result.exit_code == 2
    assert "Did you mean 'five-papers'" in result.output


@pytest.mark.filterwarnings("ignore::optcore.MismatchWarning")
@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_studies_are_valid_and_name_their_extras(path):
    text = path.read_text()
    for use, module, extra in [
        ('cg-descent"', "pycgdescent", "peers"),
        ('"cutest', "sif2jax", "cutest"),
    ]:
        assert (use in text) == (f"`{extra}`" in text)
        if use in text and importlib.util.find_spec(module) is None:
            pytest.skip(f"needs the extra {extra}")
    assert len(runs(path.stem)) >= 18


def test_list_and_show_know_peers_and_studies():
    listing = CliRunner().invoke(app, ["list", "lab"]).output
    assert "scipy/l-bfgs-b" in listing
    assert "five-papers" in listing
    shown = " ".join(CliRunner().invoke(app, ["show", "five-papers"]).output.split())
    assert re.search(
        r"`optcore study five-papers` runs it, in about \d+ minutes on one core", shown
    )
