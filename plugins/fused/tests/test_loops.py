"""Each compiled kernel against its NumPy form, which defines it."""

import inspect
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optcore

_loops = pytest.importorskip("optcore_fused._loops")
FusedKernels = pytest.importorskip("optcore_fused.kernels").FusedKernels

# The arguments of each kernel. v: a vector, w: one that is written, o: one or None, a: a number,
# m: a mask, T: a table of vectors, Q: a square, c: a number for each row, k: the same or None,
# r: the rows in use, i: one of them, B: a band, t: a flag.
ARGUMENTS = {
    "dot": "vv", "max_abs": "v", "scale": "av", "subtract": "vv", "combine": "avav",
    "accumulate": "wav", "direction": "vaoa", "measure": "vv", "advance": "vav",
    "advance_twice": "vav", "weigh_gradient": "vvv", "keep_gradient": "vvv",
    "update_diagonal": "wvvaa", "push_pair": "TTQriavvvk", "pairs_direction": "TTQcrcvoa",
    "finish_pair": "TTQcciiaaa",
    "solve_narrow_band": "Bvvt", "advance_in_box": "vavvv", "inward_part": "vvvv",
    "held_by_box": "vvvv", "outside_box": "vvv", "choose_by_mask": "mov",
}  # fmt: skip
WITH_SUMS = {
    "dot", "measure", "weigh_gradient", "keep_gradient", "update_diagonal", "push_pair",
    "pairs_direction", "solve_narrow_band",
}  # fmt: skip
SPECIAL = [np.nan, np.inf, -np.inf, 0.0, -0.0]
SPOILERS = {
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1],
    "transposed": lambda a: np.asfortranarray(a),
    "read-only": lambda a: np.frombuffer(a.tobytes(), a.dtype).reshape(a.shape),
    "unaligned": lambda a: np.frombuffer(bytearray(b"\0" + a.tobytes()), a.dtype, offset=1).reshape(
        a.shape
    ),
    "big-endian": lambda a: a.astype(">f8"),
    "single": lambda a: a.astype(np.float32),
    "shorter": lambda a: a[..., 1:].copy(),
    "fewer rows": lambda a: a[1:].copy(),
    "another axis": lambda a: a[None],
    "scalar": lambda a: np.array(1.0),
    "list": lambda a: a.tolist(),
    "none": lambda a: None,
}


class Reference(optcore.Kernels):
    """NumPy's forms, with the results that they may leave out filled in from the formulas."""

    def weigh_gradient(self, g, old, d):
        return super().weigh_gradient(g, old, d)[0], (g @ g, g @ (g - old), (g - old) @ (g - old))

    def keep_gradient(self, g, old, d):
        return g.copy(), *self.weigh_gradient(g, old, d)

    def solve_narrow_band(self, lower, pivots, v, transposed):
        (n, columns), out = lower.shape, pivots * v if transposed else v.copy()
        for j in reversed(range(n)) if transposed else range(n):
            below, column = slice(j + 1, j + columns), lower[j, 1 : n - j]
            if transposed:
                out[j] -= (column * out[below]).sum()
            else:
                out[below] -= column * out[j]
        return out if transposed else out * pivots


def arguments(name, n, seed, special=None, most_rows=9):
    """Multiples of a quarter: they often tie with a bound, and most of their sums are exact."""
    random = np.random.default_rng(seed)
    rows = int(random.integers(1, most_rows + 1))
    used = int(random.integers(1, rows + 1))

    def array(*shape):
        return random.integers(-4, 5, shape) / 4

    makers = {
        **dict.fromkeys("vw", lambda: array(n)),
        "o": lambda: array(n) if random.integers(3) else None,
        "a": lambda: float(random.choice([1.0, -1.0, 0.0, 0.3, -2.7])),
        "m": lambda: array(n) > 0,
        "T": lambda: array(rows, n),
        "Q": lambda: array(rows, rows),
        "c": lambda: array(rows),
        "k": lambda: array(rows) if random.integers(2) else None,
        "r": lambda: used,
        "i": lambda: int(random.integers(used)),
        "B": lambda: array(n, rows) / rows,
        "t": lambda: bool(random.integers(2)),
    }
    found = [makers[kind]() for kind in ARGUMENTS[name]]
    if name == "update_diagonal":  # it needs positive curvature
        h, s, y = 2 + found[0], 2 + found[1], 2 + found[2]
        found = [h, s, y, float(s @ y), 1.3]
    if special is not None and n:
        vector = found[
            random.choice([k for k, kind in enumerate(ARGUMENTS[name]) if kind in "vwT"])
        ]
        vector[..., random.integers(n, size=2)] = special
    return found


def outcome(kernels, name, given_arguments):
    """What it returns and what it leaves in its arguments, or the kind of error."""
    try:
        with np.errstate(all="ignore"):
            return getattr(kernels, name)(*given_arguments), given_arguments
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        return type(error)


def assert_alike(ours, plain, exact):
    if isinstance(plain, tuple | list):
        for one, other in zip(ours, plain, strict=True):
            assert_alike(one, other, exact)
    elif plain is None or isinstance(plain, type | int):
        assert ours == plain
    elif not np.array_equal(ours, plain):
        assert np.shape(ours) == np.shape(plain)
        slack = (
            0 if exact else 1e-11 * np.abs(np.nan_to_num(plain, posinf=0, neginf=0)).max(initial=1)
        )
        assert np.isclose(ours, plain, rtol=0, atol=slack, equal_nan=True).all(), (ours, plain)


def compare(name, make):
    """A call that the C declines must end as on NumPy, and any other as the formula says."""
    ours = outcome(FusedKernels(1), name, make())
    declined = outcome(Watched(1), name, make()) is Declined
    plain = outcome(optcore.Kernels() if declined else Reference(), name, make())
    assert_alike(ours, plain, name not in WITH_SUMS)
    return declined


class Declined(ValueError):
    pass


def decline(*arguments, **keywords):
    raise Declined


class Watched(
    FusedKernels, type("Declining", (optcore.Kernels,), dict.fromkeys(ARGUMENTS, decline))
):
    """Raises where the C hands a call on."""


def test_every_compiled_method_is_covered():
    compiled = {name for name, m in vars(_loops.Loops).items() if inspect.ismethoddescriptor(m)}
    assert compiled == set(ARGUMENTS)
    for name, kinds in ARGUMENTS.items():
        assert len(inspect.signature(getattr(optcore.Kernels(), name)).parameters) == len(kinds)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_every_length_is_computed_in_c_as_numpy_would(name):
    for n in (*range(71), 2048, 2049, 8192 + 77):  # the last ones are tiled, and pooled
        assert compare(name, lambda n=n: arguments(name, n, n)) == (n == 0)


@pytest.mark.parametrize("name", ARGUMENTS)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(n=st.integers(1, 70), seed=st.integers(0, 2**32), special=st.sampled_from(SPECIAL))
def test_nan_and_infinities_spread_alike(name, n, seed, special):
    compare(name, lambda: arguments(name, n, seed, special))


@pytest.mark.parametrize("name", ARGUMENTS)
@pytest.mark.parametrize(("n", "seed"), [(2, 0), (37, 1)])
def test_any_argument_may_have_any_layout_type_or_shape(name, n, seed):
    def spoilt(place, spoil):
        found = arguments(name, n, seed)
        found[place] = spoil(found[place])
        return found

    for place, value in enumerate(arguments(name, n, seed)):
        others = [lambda _, new=new: new for new in (-1, 0, 10, 2**70, np.nan, np.float32(2), None)]
        for spoil in SPOILERS.values() if isinstance(value, np.ndarray) else others:
            compare(name, lambda place=place, spoil=spoil: spoilt(place, spoil))


@pytest.mark.parametrize(
    "name",
    [n for n, kinds in ARGUMENTS.items() if kinds.count("v") > 1] + ["accumulate", "finish_pair"],
)
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(n=st.integers(1, 70), seed=st.integers(0, 2**32), shift=st.integers(0, 3))
def test_arguments_may_share_memory(name, n, seed, shift):
    def overlapping():
        found = arguments(name, n, seed)
        places = [k for k, kind in enumerate(ARGUMENTS[name]) if kind in "vwoT"]
        one, other = np.random.default_rng(seed).choice(places, 2, replace=False)
        shapes = [(n,) if found[k] is None else found[k].shape for k in (one, other)]
        block = 1 + np.arange(10 * n + shift) % 7 / 4
        for place, shape, start in zip((one, other), shapes, (0, shift), strict=True):
            found[place] = block[start : start + np.prod(shape)].reshape(shape)
        return found

    compare(name, overlapping)


@pytest.mark.parametrize("rows", [256, 257])
def test_more_pairs_than_the_c_has_room_for_go_to_numpy(rows):
    def pairs(name):
        s, y, (d, g, old) = (
            np.random.default_rng(k).normal(size=(rows, 5))[:m]
            for k, m in enumerate((rows, rows, 3))
        )
        if name == "push_pair":
            return [s, y, np.eye(rows), rows, rows - 1, 0.5, d, g, old, None]
        return [s, y, np.eye(rows), np.ones(rows), rows, s @ g, g, None, 0.5]

    for name in "push_pair", "pairs_direction":
        assert compare(name, lambda name=name: pairs(name)) == (rows > 256)


def test_keywords_and_wrong_counts_go_to_numpy():
    kernels, g = FusedKernels(3), np.arange(3.0)
    assert kernels.direction(g, theta=2.0).tolist() == [0, -2, -4]
    for wrong in (), (g,), (g, g, g):
        with pytest.raises(TypeError):
            kernels.dot(*wrong)


def test_the_slope_of_a_direction_is_not_remembered_for_a_gradient_that_may_change():
    kernels, g = FusedKernels(3), np.ones(3)
    d = kernels.direction(g)
    g *= 2
    assert kernels.measure(g, d) == (-6, 3)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_call_keeps_no_reference(name):
    kernels, found = FusedKernels(9), arguments(name, 9, 1)
    watched = [kernels, *(value for value in found if isinstance(value, np.ndarray))]
    before = list(map(sys.getrefcount, watched))
    outcome(kernels, name, found)
    outcome(kernels, name, found[:-1])
    assert list(map(sys.getrefcount, watched)) == before


@pytest.mark.parametrize(
    "name", ["direction", "keep_gradient", "update_diagonal", "push_pair", "pairs_direction"]
)
def test_the_number_of_threads_changes_no_bit(name, monkeypatch):
    n, outcomes = _loops.SHARED_FROM + 77, []
    start = pickle.dumps(arguments(name, n, 3, most_rows=2))
    for threads in 1, 3:
        monkeypatch.setenv("OPTCORE_THREADS", str(threads))
        kernels = FusedKernels(n)
        assert kernels.threads == threads
        outcomes.append(outcome(kernels, name, pickle.loads(start)))
    assert pickle.dumps(outcomes[0]) == pickle.dumps(outcomes[1])
    assert_alike(outcomes[0], outcome(Reference(), name, pickle.loads(start)), False)


def test_python_threads_may_share_one_instance():
    kernels, ones = FusedKernels(20_000), np.ones(20_000)

    def is_right(a):
        return all((kernels.scale(a, ones) == a).all() for _ in range(100))

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(is_right, [1.0, 2.0, 3.0]))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_work_in_a_forked_child(monkeypatch):
    monkeypatch.setenv("OPTCORE_THREADS", "2")
    kernels, ones = FusedKernels(_loops.SHARED_FROM), np.ones(_loops.SHARED_FROM)
    kernels.dot(ones, ones)
    if not (child := os.fork()):
        os._exit(kernels.dot(ones, ones) != len(ones))
    assert os.waitpid(child, 0)[1] == 0


def test_pickled_kernels_open_without_the_library():
    assert b"fused" not in pickle.dumps(FusedKernels(1))
