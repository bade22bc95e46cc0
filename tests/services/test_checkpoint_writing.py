"""When a checkpoint is written, how the file is treated, and what may change before it resumes."""

import io
import itertools
import json
import os
import zipfile

import attrs
import numpy as np
import pytest

import optcore


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def stored_step(path):
    with np.load(path) as file:
        return json.loads(file["header"].tobytes())["point"]["dict"]["k"]


@pytest.mark.parametrize("method", ["auto", "newton-cg", "gm-aos-reg3", "cg-hz"])
def test_an_exception_at_any_call_loses_only_its_own_step(cup, path, method):
    buffer = np.empty(4)

    def both(x):
        if next(calls) == lives:
            raise KeyboardInterrupt
        buffer[:] = cup.jac(x)
        return cup.fun(x), buffer

    options = {"jac": True, "method": method, "trace": True}
    whole = optcore.minimize(cup.both, cup.x0, **options)
    for lives in range(1, whole.nfev):  # noqa: B007
        calls = itertools.count()
        with pytest.raises(KeyboardInterrupt) as caught:
            optcore.minimize(both, cup.x0, checkpoint=path, **options)
        assert stored_step(path) == caught.value.result.nit
        resumed = optcore.minimize(cup.both, cup.x0, checkpoint=path, **options)
        assert [row[:-1] for row in resumed.trace] == [row[:-1] for row in whole.trace]
        assert (resumed.success, resumed.counts) == (True, whole.counts)
        path.unlink()


@pytest.mark.parametrize(
    ("seconds", "interval", "writes"),
    [(1e-5, None, 1), (2.0, None, 19), (2.0, np.inf, 1), (1e-5, 0, 21), (1.0, 6.5, 3)],
)
def test_writes_follow_the_clock(banana, path, monkeypatch, seconds, interval, writes):
    """Each of 20 steps takes `seconds` on a clock that nothing else moves."""
    now, saved, savez = [0.0], [], np.savez

    def tick(state):
        now[0] += seconds

    monkeypatch.setattr("optcore._services.checkpoint.keeper.perf_counter", lambda: now[0])
    monkeypatch.setattr("numpy.savez", lambda *a, **k: saved.append(savez(*a, **k)))
    options = {"jac": True, "callback": tick, "maxiter": 20, "checkpoint_interval": interval}
    optcore.minimize(banana.both, banana.x0, checkpoint=path, **options)
    assert stored_step(path) == 20
    assert len(saved) == writes


@pytest.mark.parametrize("interval", [0, None])
def test_a_run_too_cheap_to_note_resumes_from_its_latest_copy(banana, path, monkeypatch, interval):
    monkeypatch.setattr("optcore._services.checkpoint.journal._SECONDS_A_NOTE", 1e6)
    monkeypatch.setattr("optcore._services.checkpoint.journal._MOST_ANSWERS", 10)
    calls = itertools.count()

    def both(x):
        if next(calls) == 150:
            raise KeyboardInterrupt
        return banana.both(x)

    options = {"jac": True, "method": "steepest", "maxiter": 100}
    with pytest.raises(KeyboardInterrupt) as caught:
        optcore.minimize(both, banana.x0, checkpoint=path, checkpoint_interval=interval, **options)
    assert (caught.value.result.nit if interval == 0 else 5) <= stored_step(path)
    resumed = optcore.minimize(banana.both, banana.x0, checkpoint=path, **options)
    whole = optcore.minimize(banana.both, banana.x0, **options)
    assert (resumed.x.tobytes(), resumed.nfev) == (whole.x.tobytes(), whole.nfev)


def test_a_second_run_on_the_same_path_is_refused(cup, path):
    def intrude(state):
        with pytest.raises(optcore.ConfigError, match="Another run is using"):
            optcore.minimize(cup.both, cup.x0, jac=True, checkpoint=path)

    assert optcore.minimize(cup.both, cup.x0, jac=True, checkpoint=path, callback=intrude).nit > 3
    assert list(path.parent.iterdir()) == [path]


def test_a_link_stays_a_link_and_the_folder_is_synced(cup, path, monkeypatch):
    link, synced = path.with_name("link"), []
    link.symlink_to(path)
    monkeypatch.setattr("os.fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    optcore.minimize(cup.both, cup.x0, jac=True, checkpoint=link, maxiter=3)
    assert link.is_symlink()
    assert stored_step(path) == 3
    assert synced[-2:] == [path.stat().st_ino, path.parent.stat().st_ino]


def test_a_header_that_claims_a_huge_array_is_damage(cup, path):
    lie = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        lie, {"descr": "|u1", "fortran_order": False, "shape": (10**15,)}
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("header.npy", lie.getvalue())
    with pytest.raises(optcore.ConfigError, match="damaged") as caught:
        optcore.minimize(cup.fun, cup.x0, checkpoint=path)
    assert not isinstance(caught.value.__cause__, MemoryError)


@attrs.frozen
class Before(optcore.Direction):
    name = "mine"

    def __call__(self, state):
        return -state.g


@attrs.frozen
class After(optcore.Direction):
    name = "mine"
    factor: float = optcore.parameter(1.0)

    def start(self, context):
        return Calls()


@attrs.define
class Calls(optcore.Memory):
    calls: int = 0

    def __call__(self, state):
        self.calls += 1
        return -state.g


def test_a_part_may_gain_parameters_and_memory(cup, path):
    solver = optcore.Solver.from_config("steepest")
    options = {"fun": cup.both, "x0": cup.x0, "jac": True}
    solver.replace(direction=Before()).minimize(**options, maxiter=3, checkpoint=path)
    resumed = solver.replace(direction=After()).minimize(**options, checkpoint=path)
    whole = solver.minimize(**options)
    assert (resumed.x.tobytes(), resumed.nfev) == (whole.x.tobytes(), whole.nfev)


def test_a_method_resumes_under_its_name_after_it_has_changed(cup, record, path):
    def mine(base):
        class Plugin:
            @staticmethod
            @optcore.hookimpl
            def optcore_methods():
                return [optcore.Method("mine", {"base": base})]

        return optcore.Solver.from_config("mine", registry=optcore.Registry({"mine": Plugin}))

    first = mine("bfgs").minimize(cup.both, cup.x0, jac=True, maxiter=3, checkpoint=path)
    fun = record(cup.both)
    resumed = mine("lbfgs").minimize(fun, cup.x0, jac=True, checkpoint=path)
    assert (resumed.success, resumed.nfev) == (True, first.nfev + fun.calls)
