"""Parameters that are free text or a table of numbers, in a third party's part."""

import json
import pickle

import attrs
import pytest

import optcore
from optcore import ConfigError, Solver


@attrs.frozen
class Weighted(optcore.Direction):
    name = "weighted"
    note: str = optcore.parameter("", "any text")
    weights: dict = optcore.parameter({"a": 1.0, "Big_B": 2.0}, "any names", gt=0)

    def __call__(self, state):
        return -self.weights["a"] * state.g


class Plugin:
    @optcore.hookimpl
    def optcore_directions(self):
        return [Weighted]


REGISTRY = optcore.Registry({"toy": Plugin()})


def solver(**values):
    config = {"base": "lbfgs", "direction": {"name": "weighted", **values}}
    return Solver.from_config(config, registry=REGISTRY)


def test_a_dotted_key_changes_one_entry():
    changed = solver(weights={"c": 3}).replace(**{"direction.weights.big-b": 5})
    assert changed.direction.weights == {"a": 1, "Big_B": 5, "c": 3}


def test_they_round_trip_and_stay_frozen():
    first = solver(note="Any Text_1", weights={"a": 4})
    config = json.loads(json.dumps(first.to_config()))
    assert config["direction"]["note"] == "Any Text_1"
    twins = Solver.from_config(config, registry=REGISTRY), pickle.loads(pickle.dumps(first))
    assert {first, *twins} == {first} != {solver(note="Any Text_1")}
    with pytest.raises(TypeError):
        first.direction.weights["a"] = 0


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"weights": {"a": 0}}, "weights.a must be a number > 0, not 0"),
        ({"weights": {"a": {"b": 1}}}, "weights.a must be a number"),
        ({"weights": [{"a": 1}]}, "must be a table such as"),
        ({"weights": {"c": 1, "C": 2}}, "count as one name"),
        ({"weights.c.d": 1}, "without dots"),
        ({"note": 1}, "must be text in quotes"),
    ],
)
def test_a_bad_value_is_refused(values, message):
    with pytest.raises(ConfigError, match=message):
        solver(**values)
