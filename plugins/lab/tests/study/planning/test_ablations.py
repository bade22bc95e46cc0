"""Ablations of nested parts and of stops, and the names that a study may use."""

import re
from pathlib import Path

import attrs
import numpy as np
import pytest

import optcore
from optcore_lab import Study, hookspecs
from optcore_lab.user_code import loading

NESTING = """
import attrs, optcore
from damping import SHARE

@attrs.frozen
class Damped(optcore.Direction):
    name = "damped"
    share: float = optcore.parameter(SHARE, gt=0)
    def __call__(self, state):
        state.count("damped")
        return -self.share * state.g
"""
WRAPPING = """
import attrs, optcore

@attrs.frozen
class Doubled(optcore.Direction):
    name = "doubled"
    inner: optcore.Direction = optcore.parameter("steepest", kind=optcore.Direction)
    def start(self, context):
        inner = self.inner.start(context)
        return lambda state: 2 * inner(state)
"""
BOWL = optcore.Problem(lambda x: x @ x / 2, [1.0], lambda x: x, name="bowl")
UNIT = {"label": "gd", "direction": "steepest", "stepsize": "constant", "line_search": "none"}
RESTARTED = {"label": "r", "base": "lbfgs", "direction": {"name": "restarted", "inner": "lbfgs"}}


def methods(plugins=(), **table):
    return Study({"problems": "mgh/wood", **table}, plugins=plugins)._plan.methods


@pytest.mark.parametrize(
    "levels", [{"direction.inner.memory": [3]}, {"Direction": {"inner": {"MEMORY": [3]}}}]
)
def test_a_dotted_key_goes_through_a_nested_part(levels):
    base, variant = methods(ablation={"base": RESTARTED, **levels})
    assert variant.info.label == "r, direction.inner.memory=3"
    assert [m.config["direction"]["inner"]["memory"] for m in (base, variant)] == [10, 3]


@pytest.mark.filterwarnings("ignore::optcore.MismatchWarning")
def test_a_grid_sets_a_parameter_of_each_inner_part_swapped_in():
    base = RESTARTED | {"direction": {"name": "restarted", "inner": "cg-hs"}}
    levels = {"direction.inner.restart": ["powell"], "direction.inner": ["cg-fr"]}
    found = [
        m.config["direction"]["inner"]
        for m in methods(ablation={"base": base, "design": "grid", **levels})
    ]
    assert sorted((i["name"], i["restart"] == "powell") for i in found) == [
        (name, powell) for name in ("cg-fr", "cg-hs") for powell in (False, True)
    ]


def test_parts_from_two_files_nest_in_workers_and_the_inner_ones_code_is_keyed(bench):
    plugins = [bench.write("a/inner.py", NESTING), bench.write("b/outer.py", WRAPPING)]
    bench.write("a/damping.py", "SHARE = 0.5")
    base = UNIT | {"direction": {"name": "doubled", "inner": "damped"}}
    table = {"ablation": {"base": base, "direction.inner.share": [0.25]}, "methods": "lbfgs"}
    study = Study({"problems": BOWL, "gtol": 1e-3, **table}, plugins=plugins)
    frame = study.run("out", jobs=1, report=False).to_pandas()
    assert frame["nit"].tolist()[:2] == [1, 10]  # steps of 1 and of 1/2: 2^-10 <= 1e-3
    assert frame["count.damped"].tolist() == [1, 10, 0]
    bench.write("a/damping.py", "SHARE = 0.5  # edited")
    pairs = zip(study._plan.methods, methods(plugins, **table), strict=True)
    assert [old.digest == new.digest for old, new in pairs] == [False, False, True]


def test_each_variant_stops_by_its_own_rule(bench):
    base = UNIT | {"stepsize": {"name": "constant", "value": 0.5}}  # so g = 2^-k
    base["termination"] = {"name": "gradient", "tolerance": 2**-4}
    steps = {"name": "iterations", "limit": 7}
    stops = [steps, [{"name": "gradient", "tolerance": 2**-12}, "iterations"]]
    ablation = {"base": base, "termination": stops, "termination.tolerance": [0]}
    table = {"problems": BOWL, "ablation": ablation, "gtol": 2**-10, "maxiter": 30}
    with pytest.warns(UserWarning, match="outside: the study's gtol and limits replace"):
        study = Study(table | {"methods": base | {"label": "outside"}})
    results = study.run("out", jobs=1, report=False)
    frame = results.to_pandas()
    assert frame["method"].tolist()[1:4] == [
        "gd, termination=iterations(limit=7)",
        "gd, termination=gradient(tolerance=0.000244140625) + iterations",
        "gd, termination.tolerance=0",
    ]
    assert frame["nit"].tolist() == [4, 7, 12, 30, 10]
    assert frame["gmax"].tolist() == [2.0**-k for k in frame["nit"]]
    assert frame["status"].tolist() == ["stopped", "iteration-limit", *["solved"] * 3]
    assert frame["converged"].tolist() == [1, 0, 1, 0, 1]
    assert [method.own_stops for method in results.methods] == [True] * 4 + [False]


def test_a_mismatch_is_stored_beside_its_swap_alone():
    with pytest.warns(optcore.MismatchWarning):
        found = methods(ablation={"base": "lbfgs", "line_search": ["armijo", "wolfe"]})
    assert ["'armijo'" in " ".join(m.info.warnings) for m in found] == [False, True, False]


@attrs.frozen
class Applies(optcore.Direction):
    name = "applies"
    given: object = optcore.parameter(None, kind=object)


@pytest.mark.parametrize(
    "values",
    [[lambda v: v, lambda v: 2 * v], [np.zeros(5000), np.eye(1, 5000, 2500)[0]]],
    ids=["lambdas", "arrays"],
)
def test_values_that_print_alike_are_separate_levels_with_separate_keys(values):
    base = UNIT | {"direction": Applies(values[0])}
    found = methods(ablation={"base": base, "direction.given": values})
    assert len({m.digest for m in found}) == len({m.info.label for m in found}) == len(found) == 2


THEIRS = """
import pathlib, optcore, optcore_lab
here = pathlib.Path(__file__)
def peer(name): return optcore_lab.Peer(name, print, "theirs")
@optcore.hookimpl
def optcore_peers(): return [peer("scipy/tnc"), peer("nesterov")]
@optcore.hookimpl
def optcore_studies(): return [here.with_name("bounded.toml")]
@optcore.hookimpl
def optcore_problems():
    return [optcore.ProblemSpec("nist/mine", lambda n: optcore.problem("mgh/wood"), 4)]
"""


def test_a_third_party_keeps_the_names_that_it_took_first(bench):
    plugin = bench.write("theirs.py", THEIRS)
    bench.write("bounded.toml", 'problems = "nist/*"\nmethods = ["scipy/tnc", "nesterov"]')
    plan = Study("bounded", plugins=[plugin])._plan
    assert [problem.name for problem in plan.problems] == ["nist/mine"]
    assert [(m.info.peer, m.origin) for m in plan.methods] == [(True, "theirs.py")] * 2


def test_a_wrapper_may_filter_and_add_to_the_peers(bench):
    wrapper = """
        import optcore, optcore_lab
        @optcore.hookimpl(wrapper=True)
        def optcore_peers():
            kept = [[p for p in peers if p.name == "scipy/cg"] for peers in (yield)]
            return [*kept, [optcore_lab.Peer("added", print)]]
    """
    registry = loading.registry_with([bench.write("wrapper.py", wrapper)])
    offers = [offer[:2] for offer in hookspecs.offered(registry, "peer")]
    assert offers == [("added", "wrapper.py"), ("scipy/cg", "lab")]


def test_each_study_comes_from_its_own_plugin_and_says_how_long_it_takes():
    offers = hookspecs.offered(optcore.Registry.default(), "study")
    homes = {name: path.parts[-3] for name, _, path in offers}
    assert homes["spectral-cg"] == "optcore_spectral_cg"
    assert homes["default-solver"] == "optcore_classic"
    assert [name for name, _, path in offers if "minutes" not in optcore.files.read(path)] == []


def test_a_home_folder_may_be_written_with_a_tilde(bench, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(bench.folder / "home"))
    bench.write("home/outer.py", WRAPPING)
    bench.write("home/m.toml", 'base = "lbfgs"')
    bench.write("home/s.toml", 'problems = "mgh/wood"\nmethods = "~/m.toml"\nfiles = "~/m.toml"')
    plan = Study("~/s.toml", plugins=["~/outer.py"])._plan
    assert plan.directory("~/out") == bench.folder / "home/out"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"problems": {"name": "mgh/*", "n": range(1, 10**30)}},
            "too many sizes: the limit is 1000",
        ),
        ({"problems": {"name": "mgh/penalty-1", "n": 10**12}}, "n must be a whole number"),
        ({"problems": {"name": "mgh/*", "n": [None]}}, "n must be a whole number"),
        ({"problems": [{"name": "*", "n": range(1, 1000)}]}, "over 100000"),
        ({"problems": {"name": None}}, "name must be text in quotes, not null"),
        ({"methods": [None]}, "not null"),
        ({"methods": {"base": None}}, "not null"),
        ({"methods": {"base": "lbfgs", "line_search": {"name": None}}}, "not null"),
        ({"maxfev": "10.000"}, "maxfev"),
        ({"files": ["huge"]}, "the limit is 512 MiB"),
        ({"files": ["."]}, "not an ordinary file"),
        ({"files": ["huge"] * 10_001}, "too many files"),
        ({"tune": {}}, "`optcore tune`"),
        ({"direction.memory": range(1, 10**30)}, "too many levels: the limit is 512"),
        ({"line_search": [{"name": None}]}, "not null"),
        ({"line_search": [{"name": "wolfe", "label": None}]}, "not null"),
        ({"direction.memory.size": [3]}, "direction.memory holds no part"),
        ({"direction.name": ["bfgs"]}, "write direction = [...]"),
        ({"termination": [[]]}, "at least one stop"),
        ({"termination.iterations.limit": [-1]}, "limit must be"),
    ],
)
def test_bad_input_is_refused_before_it_is_expanded_or_read(bench, change, message):
    with Path("huge").open("wb") as file:
        file.truncate(2**30)
    (key,) = change
    is_factor = key.partition(".")[0] in ("direction", "line_search", "termination")
    change = {"ablation": {"base": "lbfgs", **change}} if is_factor else change
    with pytest.raises(optcore.ConfigError, match=re.escape(message)):
        Study({"problems": "mgh/wood", "methods": "lbfgs"} | change)


def test_a_constant_of_a_formula_is_ablated():
    direction = {"beta": "T_1 * u", "constants": {"T_1": 0.5, "u": 2}}
    base = {"base": "cg-formula", "direction": direction}
    found = methods(ablation={"base": base, "direction.constants.T_1": [0, 0.5]})
    assert [m.config["direction"]["constants"] for m in found] == [
        {"T_1": value, "u": 2} for value in (0.5, 0)
    ]
    with pytest.raises(optcore.ConfigError, match="constants: unknown parameter 'v'"):
        methods(ablation={"base": base, "direction.constants.v": [0]})
