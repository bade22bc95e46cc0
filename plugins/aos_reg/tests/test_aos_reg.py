import functools
import itertools
from collections import Counter

import mpmath
import numpy as np
import pytest
from numpy.linalg import norm

import optcore
from optcore_aos_reg.stepsize import root


def first_trial(x, f, g):
    if abs(x).max() < 1e-30:
        return 1.0 if abs(f) < 1e-30 else 2 * abs(f) / (g @ g)
    size = max(abs(x).max(), 1) if abs(g).max() >= 1e7 else abs(x).max()
    return min(1, size / abs(g).max())


def positive_root(p, curvature, sigma, g, d):
    """Where the model's derivative along d vanishes."""
    return np.roots([sigma * norm(d) ** p, *[0] * (p - 3), curvature, g @ d]).real.max()


def transcription(fun, jac, x, p, seen, metric=1.0, c1=1e-9, c2=1e-7):
    """The paper's algorithm with its matrix formed; p = None is its BB baseline."""
    f, g = fun(x), jac(x)
    d = -metric * g
    alpha, mean, weight, mu = first_trial(x, f, g), f, 1, np.inf
    for k in itertools.count():
        alpha = first = np.clip(alpha, 1e-30, 1e30)
        while not (new_f := fun(x + alpha * d)) <= mean + 1e-4 * alpha * (g @ d):
            guess = -(alpha**2) * (g @ d) / (2 * (new_f - f - alpha * (g @ d)))
            inside = 0.1 * first <= guess <= 0.9 * alpha
            seen["parabola" if inside else "halving"] += 1
            alpha = guess if inside else alpha / 2
        seen["rise"] += new_f > f
        s, old_f, old_g, old = alpha * d, f, g, alpha * (d @ d) / -(g @ d)
        x, f, g = x + s, new_f, jac(x + s)
        yield x
        eta = 0.99 if k % len(x) == len(x) - 1 else 1
        mean, weight = (eta * weight * mean + f) / (eta * weight + 1), eta * weight + 1
        y, d = g - old_g, -metric * g
        if p is None:
            seen["fallback"] += s @ y <= 0
            alpha = (s @ s) / (s @ y) if s @ y > 0 else 1e30
            continue
        e, unit = old_f - f + g @ s - s @ y / 2, -(g @ d) / (d @ d)
        old_mu, mu = mu, abs(2 * e / (s @ y))
        if s @ y > 0:
            r = np.clip(6 * e, -5e-5 / 3 * (s @ y), 5e-5 / 3 * (s @ y))
            z, c = y + r / (s @ s) * s, 1.07 * (y @ y) / (s @ y)
            matrix = c * (np.eye(len(x)) - np.outer(s, s) / (s @ s)) + np.outer(z, z) / (s @ z)
            if mu <= c1 or max(mu, old_mu) <= c2:
                case, alpha = "II by c1" if mu <= c1 else "II by c2", -(g @ d) / (d @ matrix @ d)
            else:
                sigma = np.clip(p * abs(e - r / 2) / norm(s) ** p, 1e-30, 1e3)
                case, alpha = "I", positive_root(p, d @ matrix @ d, sigma, g, d)
            seen["case-1" if case == "I" else "case-2"] += 1
            low, high = unit * (s @ y) / (y @ y), unit * (s @ s) / (s @ y)
            seen["BB2" if alpha < low else "BB1" if alpha > high else case] += 1
            alpha = np.clip(alpha, low, high)
        elif old_g @ old_g >= 0.8 * (g @ g):
            seen["III"] += 1
            sigma = np.clip(p * abs(e) / norm(s) ** p, 1e-30, 1e3)
            alpha = positive_root(p, abs(s @ y) / (old**2 * (g @ g)) * (d @ d), sigma, g, d)
        else:
            seen["IV"] += 1
            alpha = 5 * old * unit


def bowl(quartic, weights=(1.0, 3.0, 7.0, 20.0)):
    a = np.array(weights)
    return lambda x: a @ x**2 / 2 + quartic * np.sum(x**4), lambda x: a * x + 4 * quartic * x**3


def ripples():
    a = np.array([0.3, 0.5, 0.8, 1.1])
    return lambda x: a @ np.cos(x) + x @ x / 100, lambda x: x / 50 - a * np.sin(x)


def cases():
    starts = np.random.default_rng(1).uniform(-3, 3, (20, 4))
    yield from ((*bowl(quartic), starts[0]) for quartic in (0, 1e-3, 1, 1e3))
    yield from ((*ripples(), start * scale) for start in starts for scale in (0.1, 1))


def compare(solver, p, **settings):
    seen = Counter()
    for fun, jac, x0 in cases():
        ours = itertools.islice(solver.iterate(fun, x0, jac=jac, gtol=1e-4), 1, 9)
        for state, x in zip(ours, transcription(fun, jac, x0, p, seen, **settings), strict=False):
            np.testing.assert_allclose(state.x, x, rtol=1e-7, atol=1e-8)
    return set(+seen)


@pytest.mark.parametrize("p", [3, 4])
def test_iterates_follow_the_paper_through_every_case(p):
    seen = compare(optcore.Solver.from_config(f"gm-aos-reg{p}"), p)
    assert seen >= {"I", "II by c1", "III", "IV", "BB1", "BB2"}
    assert seen >= {"parabola", "halving", "rise"}


def test_the_counts_are_the_cases_that_the_transcription_meets():
    ours, seen = Counter(), Counter()
    for fun, jac, x0 in cases():
        result = optcore.minimize(fun, x0, jac=jac, method="gm-aos-reg3", gtol=1e-4, maxiter=8)
        ours.update(result.counts)
        list(itertools.islice(transcription(fun, jac, x0, 3, seen), result.nit))
    expected = [seen[case] for case in ("case-1", "case-2", "III", "IV")]
    assert ours == {f"aos-reg.case-{i}": n for i, n in enumerate(expected, 1)}
    assert min(expected) > 0


@pytest.mark.parametrize("p", [3, 4])
def test_two_small_misfits_in_a_row_count_as_quadratic(p):
    loose = {"c1": 1e-3, "c2": 0.2}  # at the defaults, cases I and II differ too little to tell
    solver = optcore.Solver.from_config({"base": f"gm-aos-reg{p}", "stepsize": loose})
    assert compare(solver, p, **loose) >= {"I", "II by c1", "II by c2"}


def test_the_baseline_follows_the_paper():
    assert "fallback" in compare(optcore.Solver.from_config("bb"), None)


@pytest.mark.parametrize("p", [3, 4])
def test_the_model_is_minimised_along_other_directions(p):
    metric = np.array([2.0, 1.0, 0.5, 0.3])
    solver = optcore.Solver.from_config(f"gm-aos-reg{p}")
    seen = compare(solver.replace(direction=lambda state: -metric * state.g), p, metric=metric)
    assert seen >= {"I", "II by c1", "III", "IV"}


@pytest.mark.parametrize(
    ("x0", "scale", "offset"), [(0, 1, 0), (0, 1, -2), (0.1, 1, 0), (0.1, 1e8, 0), (9, 1e-3, 0)]
)
def test_every_branch_of_the_first_step(x0, scale, offset):
    tried = []

    def fun(x):
        tried.append(x)
        return scale * np.sum((x - 1) ** 2) + offset

    x0 = np.full(2, float(x0))
    f, g = fun(x0), 2 * scale * (x0 - 1)
    optcore.minimize(fun, x0, jac=lambda x: 2 * scale * (x - 1), method="gm-aos-reg3", maxiter=1)
    np.testing.assert_allclose(tried[2], x0 - first_trial(x0, f, g) * g, rtol=1e-14)


@pytest.mark.parametrize("p", [3, 4])
def test_roots_are_right_to_rounding_at_any_scale(p):
    powers = (
        np.random.default_rng(p).uniform(-1, 1, (600, 3)) * np.repeat([3, 20, 140], 200)[:, None]
    )
    for h, sigma, size in [*(10**powers).tolist(), (0.0, 2.0, 3.0), (1e3, 1e-12, 1e-6)]:
        with mpmath.workdps(60):
            c = mpmath.mpf(sigma) * mpmath.mpf(size) ** (p - 2)
            t = 1 / max(h, mpmath.root(c, p - 1))  # above the root: Newton's method descends to it
            for _ in range(10):
                t -= (h * t + c * t ** (p - 1) - 1) / (h + (p - 1) * c * t ** (p - 2))
            assert abs(root(p, h, sigma, size) / t - 1) < 4e-15


@pytest.mark.parametrize(("eta", "period"), [(0.99, "n"), (0.5, 3), (0.85, 1), (0, 1)])
@pytest.mark.parametrize("twice", [False, True], ids=["once", "twice-at-each-k"])
def test_the_search_accepts_up_to_the_running_mean_and_no_higher(eta, period, twice):
    """f is scripted: the first trial lies just above the bound, and the second just below."""
    spec = {"name": "zhang-hager", "eta": eta, "period": period}
    solver = optcore.Solver.from_config({"base": "bb", "stepsize": "constant", "line_search": spec})
    context = optcore.Context(
        n=2, gradient="separate", guarantees=optcore.Guarantees(), kernels=optcore.Kernels()
    )
    search, script, steps = solver.line_search.start(context), [100.0], []
    mean, weight = 100.0, 1.0

    def probed(state, line, trial):
        nonlocal mean, weight
        if state.k % 2:
            script.extend([mean - 1e-4 + 1e-9, mean - 0.5e-4 - 1e-9 - 1e-7])
        else:
            script.append(mean - 7)
        w = eta if (state.k + 1) % (2 if period == "n" else period) == 0 else 1
        mean, weight = (w * weight * mean + script[-1]) / (w * weight + 1), w * weight + 1
        steps.append([search(state, line, trial) for _ in range(1 + twice)][-1])
        return steps[-1]

    value = functools.cache(lambda point: script.pop(0))  # the core may return to a point
    solver.replace(line_search=probed).minimize(
        lambda x: value(x[0]), [0, 0], jac=lambda x: np.array([1.0, 0.0]), maxiter=12
    )
    assert steps[::2] == [1] * 6
    assert all(0.1 <= step <= 0.5 + 1e-3 for step in steps[1::2])
    assert solver.line_search.guarantees.monotone == (eta == 0)


def test_the_search_bounds_the_first_trial():
    fun, jac = bowl(0)
    for value, taken in (1e-9, 1e-3), (1e9, 1e-2):
        config = {
            "base": "bb",
            "stepsize": {"name": "constant", "value": value},
            "line_search": {"alpha_min": 1e-3, "alpha_max": 1e-2},
        }
        result = optcore.minimize(fun, np.ones(4), jac=jac, method=config, maxiter=1, trace=True)
        assert result.trace[1].alpha == taken


@pytest.mark.parametrize("p", [3, 4])
@pytest.mark.parametrize("scale", [1e-20, 1e20, 1e100])
def test_scaling_f_keeps_the_answer(p, scale):
    fun, jac = bowl(1)
    bounds = {"alpha_min": 0} if scale > 1e30 else {}
    result = optcore.minimize(
        lambda x: scale * fun(x),
        np.ones(4),
        jac=lambda x: scale * jac(x),
        method={"base": f"gm-aos-reg{p}", "line_search": bounds},
        gtol=1e-8 * scale,
    )
    assert result.success
    assert abs(result.x).max() <= 1e-8


def test_a_checkpoint_resumes_to_the_same_point(tmp_path):
    p = optcore.problem("mgh/rosenbrock")
    options = {"jac": p.jac, "method": "gm-aos-reg3"}

    def interrupt(state):
        if state.nit == 11:
            raise StopIteration

    optcore.minimize(p.fun, p.x0, callback=interrupt, checkpoint=tmp_path / "run", **options)
    resumed = optcore.minimize(p.fun, p.x0, checkpoint=tmp_path / "run", **options)
    np.testing.assert_array_equal(resumed.x, optcore.minimize(p.fun, p.x0, **options).x)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stepsize": {"order": 5}}, "one of 3, 4"),
        ({"stepsize": {"sigma_min": 1e4}}, "sigma_min <= sigma_max"),
        ({"line_search": {"alpha_max": 1e-40}}, "alpha_min <= alpha_max"),
    ],
)
def test_bad_parameters_are_refused(change, message):
    with pytest.raises(optcore.ConfigError, match=message):
        optcore.Solver.from_config({"base": "gm-aos-reg3", **change})
