"""Parts inside parts, and names that a third party took first."""

import json
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import optcore


@attrs.frozen
class Periodic(optcore.Direction):
    """Starts its inner direction only at the first call, and again every third."""

    name = "periodic"
    inner: optcore.Direction = optcore.parameter("lbfgs", kind=optcore.Direction)

    def start(self, context):
        return Period(self.inner, context)


@attrs.define
class Period(optcore.Memory):
    part: optcore.Direction
    context: optcore.Context
    memory: object = None

    def __call__(self, state):
        if self.memory is None or state.k % 3 == 0:
            self.memory, state = self.part.start(self.context), state.without_last()
        return self.memory(state)


@attrs.frozen
class Half(optcore.Direction):
    name = "half"

    def __call__(self, state):
        return -state.g / 2


def plugin(yields=(), **offers):
    hooks = {
        f"optcore_{kind}": optcore.hookimpl(lambda values=values: values)
        for kind, values in offers.items()
    }
    return type(
        "Plugin", (), {k: staticmethod(v) for k, v in hooks.items()} | {"optcore_yields": yields}
    )


@pytest.fixture(scope="module")
def registry():
    return optcore.Registry({"mine": plugin(directions=[Periodic, Half])})


def direction(spec, registry, **more):
    config = {"base": "lbfgs", "direction": spec, **more}
    return optcore.Solver.from_config(config, registry=registry).direction


def test_the_field_holds_a_component_however_it_was_given(registry):
    assert Periodic().inner.name == "lbfgs"
    assert Periodic("cg-dy").inner.name == "cg-dy"
    assert Periodic(Half()).inner == Half()
    assert direction({"name": "periodic", "inner": "half"}, registry).inner == Half()


def test_tables_and_dotted_keys_go_through_it(registry):
    nested = direction({"name": "periodic", "inner": {"memory": 3}}, registry)
    assert (nested.inner.name, nested.inner.memory) == ("lbfgs", 3)
    assert direction("periodic", registry, **{"direction.inner.memory": 3}) == nested
    solver = optcore.Solver.from_config({"base": "lbfgs", "direction": nested}, registry=registry)
    changed = solver.replace(direction={"inner": {"scaling": "diagonal"}})
    assert (changed.direction.inner.memory, changed.direction.inner.scaling) == (3, "diagonal")
    plain = json.loads(json.dumps(changed.to_config()))
    assert optcore.Solver.from_config(plain, registry=registry) == changed


@pytest.mark.parametrize(
    ("inner", "message"),
    [
        ("wolfe", "inner: 'wolfe' is a line_search, not a direction"),
        (optcore.Solver.from_config("lbfgs").stepsize, "inner: 'constant' is a stepsize"),
        ("lbgfs", "inner: unknown direction 'lbgfs'. Did you mean 'lbfgs'"),
        (3, "inner: expected a name or a table"),
    ],
)
def test_a_wrong_inner_part_is_named(registry, inner, message):
    with pytest.raises(optcore.ConfigError, match=message):
        direction({"name": "periodic", "inner": inner}, registry)
    with pytest.raises(optcore.ConfigError, match=message):
        Periodic(inner)


def test_nesting_has_a_limit(registry):
    table, part = "half", Half()
    for _ in range(8):
        table, part = {"name": "periodic", "inner": table}, Periodic(part)
    assert direction(table, registry) == part
    with pytest.raises(optcore.ConfigError, match="more than 8 deep"):
        direction({"name": "periodic", "inner": table}, registry)
    with pytest.raises(optcore.ConfigError, match="more than 8 deep"):
        Periodic(part)


@pytest.mark.parametrize("inner", ["lbfgs", "cg-hz", Periodic("bfgs")])
def test_an_inner_memory_made_in_mid_run_survives_a_checkpoint(cup, tmp_path, inner):
    solver = optcore.Solver.from_config("lbfgs").replace(direction=Periodic(inner))
    whole = solver.minimize(cup.both, cup.x0, jac=True, maxiter=9)
    for steps in (2, 4, 5, 9):
        part = solver.minimize(cup.both, cup.x0, jac=True, maxiter=steps, checkpoint=tmp_path / "c")
    np.testing.assert_array_equal(part.x, whole.x)


def test_a_name_that_is_yielded_goes_to_whoever_else_offers_it():
    theirs = type("Theirs", (Half,), {"name": "HALF"})
    method = optcore.Method("halved", {"base": "steepest", "direction": "half"})
    ours = plugin(("hal*",), directions=[Half], methods=[method])
    registry = optcore.Registry({"ours": ours, "theirs": plugin(directions=[theirs])})
    assert type(direction("half", registry)) is theirs
    solver = optcore.Solver.from_config("halved", registry=registry)
    assert type(solver.direction) is Half
    assert solver.to_config()["direction"] == {"name": "ours:half"}
    assert optcore.Solver.from_config(solver.to_config(), registry=registry) == solver


@pytest.mark.parametrize(
    "kind", ["direction", "stepsize", "line_search", "termination", "method", "problem"]
)
def test_every_name_added_since_the_release_is_yielded(kind, request):
    released = json.loads((request.path.parents[1] / "stored/14f6b05/surface.json").read_text())
    old = {*released["offered"].get(kind, ())}
    old |= {key.split()[1] for key in released["components"] if key.split()[0] == kind}
    registry = optcore.Registry.default()
    for name, owner, _ in registry.entries(kind):
        # A name is yielded in every kind at once, as `cg-fr` is for the method of that name.
        shared = kind == "direction" and name.startswith("cg-")
        assert registry.yields(owner, name) == (name not in old) or (shared and name in old), name


@pytest.mark.parametrize("style", ["wrapper", "hookwrapper"])
def test_a_wrapper_on_a_listing_hook_may_add_and_remove(style):
    def optcore_directions():
        outcome = yield
        lists = outcome if style == "wrapper" else outcome.get_result()
        lists = [[Half], *([part for part in each if part.name != "dfp"] for each in lists)]
        if style == "hookwrapper":
            outcome.force_result(lists)
        return lists

    wrapper = SimpleNamespace(
        optcore_directions=optcore.hookimpl(**{style: True})(optcore_directions)
    )
    registry = optcore.Registry({"wrapper": wrapper})
    owners = {entry.name: entry.plugin for entry in registry.entries("direction")}
    assert (owners["half"], owners["bfgs"], "dfp" in owners) == ("wrapper", "classic", False)
    assert not registry.failures
