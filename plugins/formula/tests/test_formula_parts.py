"""A formula gives the iterates of the written part, and the value that plain vectors give."""

import itertools
import json
import pickle

import numpy as np
import pytest

import optcore
from optcore import Solver

RNG = np.random.default_rng(3)
ROWS, START = RNG.normal(size=(9, 6)), RNG.normal(size=6)
SETTINGS = {
    "plain": {},
    "preconditioned": {"precondition": np.arange(1.0, 7)},
    "bounded": {"bounds": [(-0.7, 0.7)] * 6},
}


def both(x):
    return np.logaddexp(0, ROWS @ x).sum() + x @ x / 20, ROWS.T @ (
        1 + np.tanh(ROWS @ x / 2)
    ) / 2 + x / 10


def run(config, steps=10, **options):
    states = Solver.from_config(config).iterate(
        both, START / 5, jac=True, maxiter=steps, gtol=0, **options
    )
    return list(states)


def conjugate(**values):
    return {"base": "cg-formula", "direction": values}


def test_a_number_is_a_formula():
    typed, quoted = conjugate(beta=-1e-5, theta=2), conjugate(beta="-1e-05", theta="2")
    assert Solver.from_config(typed) == Solver.from_config(quoted)
    with pytest.raises(optcore.ConfigError, match="theta must be text"):
        Solver.from_config(conjugate(theta=True))


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(
    ("kind", "written", "formula"),
    [
        ("direction", "cg-hs", {}),
        ("direction", "cg-fr", {"beta": "g.g / g_old.g_old"}),
        ("direction", "cg-prp+", {"beta": "max(g.y / g_old.g_old, 0)"}),
        ("direction", "cg-ls", {"beta": "g.y / -g_old.d"}),
        ("direction", "cg-perry", {"beta": "g.(y - s) / d.y"}),
        (
            "direction",
            "cg-hz",
            {
                "beta": "max((g.y - theta * y.y * (g.d / d.y)) / d.y, eta * g_old.d / d.d)",
                "constants": {"theta": 2, "eta": 0.4},
            },
        ),
        ("stepsize", "bb1", {}),
        ("stepsize", "bb2", {"alpha": "s.y / y.y"}),
    ],
    ids=str,
)
def test_the_iterates_are_the_written_parts_to_the_bit(kind, written, formula, setting):
    base, name = ("cg-hs", "cg-formula") if kind == "direction" else ("bbq", "formula")
    ours, theirs = (
        [state.x for state in run({"base": base, kind: part}, **SETTINGS[setting])]
        for part in ({"name": name, **formula}, written)
    )
    assert len(ours) > 4
    np.testing.assert_array_equal(ours, theirs)


VECTORS = ("g", "g_old", "s", "y", "d")
length = np.linalg.norm


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        *((f"{u}.{v}", lambda u=u, v=v, **at: at[u] @ at[v]) for u in VECTORS for v in VECTORS),
        ("f - f_old + k / n + alpha_old", lambda f, h, k, a, **_: f - h + k / 6 + a),
        (
            "g.(g - norm(g) / norm(g_old) * g_old)",
            lambda g, g_old, **_: g @ (g - length(g) / length(g_old) * g_old),
        ),
        ("(y - 2*d*y.y/d.y).g", lambda g, y, d, **_: (y - 2 * d * (y @ y) / (d @ y)) @ g),
        ("norm(-g + s/3 - (y + g_old))", lambda g, s, **_: length(s / 3 - 2 * g)),
        ("-g.y**2 + 2**-1**2 - 8/4/2 - 1 - .5e1", lambda g, y, **_: -((g @ y) ** 2) - 6.5),
        ("min(3, sqrt(abs(-k)), 1.5)", lambda k, **_: min(k**0.5, 1.5)),
        (
            "1 if 1 < k <= 2 else 2 if k != 3 else 1/0 if k > 9 else 4",
            lambda k, **_: [0, 2, 1, 4][k],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_value_is_that_of_plain_vectors(text, plain):
    direction = Solver.from_config(conjugate(beta=text)).direction
    states = run("cg-hs", 3)
    for old, now in itertools.pairwise(states):
        at = {"g": now.g, "g_old": old.g, "s": now.x - old.x, "y": now.g - old.g, "d": now.last.d}
        beta = plain(**at, f=now.f, h=old.f, k=now.k, a=now.last.alpha)
        np.testing.assert_allclose(direction(now), beta * now.last.d - now.g, rtol=1e-9)


def test_theta_may_use_beta_to_make_the_slope_exactly_minus_g_g():
    states = run(conjugate(beta="g.y / g_old.g_old", theta="1 + beta * g.d / g.g"))
    for state in states[1:]:
        assert state.last.slope == pytest.approx(-state.last.gg)


def test_theta_under_a_preconditioner_is_theta_in_scaled_variables():
    root = np.arange(1.0, 7)
    config = conjugate(beta="norm(g) / norm(d) / 3", theta="s.s / s.y") | {"stepsize": "constant"}
    scaled = Solver.from_config(config).iterate(
        lambda u: (both(root * u)[0], root * both(root * u)[1]),
        START / 5 / root,
        jac=True,
        maxiter=6,
    )
    ours = run(config, 6, precondition=root**2)
    np.testing.assert_allclose([s.x for s in ours], [root * s.x for s in scaled], atol=1e-9)


@pytest.mark.parametrize(
    "beta", ["1 / 0", "sqrt(-1)", "(-8) ** 0.5", "9 ** 9 ** 9", "1e300 * 1e300"]
)
def test_an_undefined_direction_restarts_along_the_gradient(beta):
    for state in run(conjugate(beta=beta), 3)[1:]:
        np.testing.assert_array_equal(state.last.d, -state.last.g)


@pytest.mark.parametrize("alpha", ["-1", "1 / 0", "sqrt(-s.y)"])
def test_an_unusable_step_takes_the_fallback(alpha):
    stepsize = {"name": "formula", "alpha": alpha, "first": 0.02, "fallback": 0.01}
    states = run({"base": "bbq", "stepsize": stepsize, "line_search": "none"}, 3)
    assert [state.last.alpha for state in states[1:]] == [0.02, 0.01, 0.01]


def test_a_constant_is_changed_by_its_key_and_survives_storage():
    solver = Solver.from_config(conjugate(beta="t * u", constants={"t": 1, "u": 0.5}))
    solver = solver.replace(**{"direction.constants.t": 0.25})
    stored = json.loads(json.dumps(solver.to_config()))
    state = run("cg-hs", 1)[1]
    for twin in (solver, pickle.loads(pickle.dumps(solver)), optcore.Solver.from_config(stored)):
        np.testing.assert_allclose(twin.direction(state), state.last.d / 8 - state.g)
