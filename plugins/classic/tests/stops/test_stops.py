"""The simple stops, on a run whose steps can be worked out."""

import pytest

import optcore


def halving(*stops):
    """x - 1 halves at each step, from 8, on f = (x - 1)^2 / 2 + 5."""
    method = {
        "direction": "steepest",
        "stepsize": {"name": "constant", "value": 0.5},
        "line_search": "none",
        "termination": list(stops),
    }
    return optcore.minimize(lambda x: (x - 1) ** 2 / 2 + 5, 9, jac=lambda x: x - 1, method=method)


@pytest.mark.parametrize(
    ("stop", "steps", "success"),
    [
        ({"name": "target", "value": 5.5}, 3, True),
        ({"name": "time", "seconds": 0}, 0, False),
        ({"name": "step", "tolerance": 0.25}, 5, False),
        ({"name": "step", "tolerance": 0.25, "converged": True}, 5, True),
        ({"name": "stall", "iterations": 2, "tolerance": 0.1}, 5, False),
    ],
)
def test_stops_fire_when_they_should(stop, steps, success):
    result = halving(stop)
    assert (result.nit, result.success) == (steps, success)


def test_all_of_waits_for_all_and_passes_on_no_budget():
    members = [{"name": "evaluations", "limit": 2}, {"name": "gradient", "tolerance": 0.5}]
    result = halving({"name": "all-of", "of": members})
    assert (result.nit, result.success) == (4, True)
    assert optcore.Solver.from_config(result.config).to_config() == result.config
