"""A killed run resumes to the same iterates; a file from another run is refused."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

import optcore

METHODS = [entry.name for entry in optcore.Registry.default().entries("method")]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def dying(function, lives):
    calls = iter(range(lives))

    def wrapped(x):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return function(x)

    return wrapped


@pytest.mark.parametrize(("method", "given"), [*((m, True) for m in METHODS), ("auto", False)])
def test_an_interrupted_run_resumes_to_the_same_iterates(banana, record, path, method, given):
    options = {"jac": record(banana.jac) if given else None, "method": method, "trace": True}
    options["maxiter"] = 12 if given else 100
    whole = optcore.minimize(record(banana.fun), banana.x0, **options)
    with pytest.raises(KeyboardInterrupt):
        optcore.minimize(
            dying(record(banana.fun), whole.trace[-2].nfev - 1),
            banana.x0,
            checkpoint=path,
            **options,
        )
    fun = record(banana.fun)
    resumed = optcore.minimize(fun, banana.x0, checkpoint=path, **options)
    assert [row[:-1] for row in resumed.trace] == [row[:-1] for row in whole.trace]
    np.testing.assert_array_equal(resumed.x, whole.x)
    assert fun.calls < whole.nfev


def test_a_killed_process_resumes(path):
    script = f"""
import os, sys, optcore
problem, lives = optcore.problem("mgh/wood"), int(sys.argv[1])
def fun(x):
    global lives
    if (lives := lives - 1) == 0:
        os._exit(9)
    return problem.fun(x)
result = optcore.minimize(fun, problem.x0, jac=problem.jac, checkpoint={str(path)!r})
print(result.x.tobytes().hex())
"""
    runs = [
        subprocess.run([sys.executable, "-c", script, lives], capture_output=True, text=True)
        for lives in ("30", "-1")
    ]
    problem = optcore.problem("mgh/wood")
    whole = optcore.minimize(problem.fun, problem.x0, jac=problem.jac)
    assert [run.returncode for run in runs] == [9, 0]
    assert runs[1].stdout.strip() == whole.x.tobytes().hex()


def test_the_stops_may_change_between_sittings(banana, path):
    optcore.minimize(banana.fun, banana.x0, jac=banana.jac, maxiter=5, checkpoint=path)
    resumed = optcore.minimize(banana.fun, banana.x0, jac=banana.jac, checkpoint=path)
    whole = optcore.minimize(banana.fun, banana.x0, jac=banana.jac)
    assert (resumed.nit, resumed.nfev, resumed.fun) == (whole.nit, whole.nfev, whole.fun)


def test_a_finished_run_is_confirmed_by_one_call(cup, record, path):
    first = optcore.minimize(cup.fun, cup.x0, jac=cup.jac, checkpoint=path)
    fun = record(cup.fun)
    again = optcore.minimize(fun, cup.x0, jac=cup.jac, checkpoint=path)
    assert (again.success, again.fun, fun.calls) == (True, first.fun, 1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x0": [1.0, 2.0]}, "another problem size"),
        ({"x0": [1.0, 2.0, 3.0, 4.0]}, "another x0"),
        ({"method": "cg-hz"}, "another config"),
        ({"method": {"base": "auto", "line_search": {"c2": 0.51}}}, "another config"),
        ({"jac": None}, "another kind of gradient"),
        ({"fun": lambda x: x @ x}, "another function"),
    ],
)
def test_another_runs_file_is_refused_and_kept(cup, path, changes, cause):
    arguments = {"fun": cup.fun, "x0": cup.x0, "jac": cup.jac, "checkpoint": path}
    optcore.minimize(**arguments)
    before = path.read_bytes()
    with pytest.raises(optcore.ConfigError, match=cause):
        optcore.minimize(**arguments | changes)
    assert path.read_bytes() == before


def test_damaged_foreign_and_newer_files_are_refused(cup, path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (path.with_name("ran"),)

    def refused(cause):
        with pytest.raises(optcore.ConfigError, match=cause):
            optcore.minimize(cup.fun, cup.x0, jac=cup.jac, checkpoint=path)

    optcore.minimize(cup.fun, cup.x0, jac=cup.jac, checkpoint=path)
    for content in (path.read_bytes()[:-200], b"my notes", pickle.dumps(Trap())):
        path.write_bytes(content)
        refused("damaged")
    newer = np.frombuffer(json.dumps({"format": 99}).encode(), np.uint8)
    for header, cause in ((np.array([Trap()]), "damaged"), (newer, "newer optcore")):
        with path.open("wb") as file:
            np.savez(file, header=header)
        refused(cause)
    assert not path.with_name("ran").exists()


def test_a_failed_write_leaves_the_last_checkpoint(cup, path, monkeypatch):
    optcore.minimize(cup.fun, cup.x0, jac=cup.jac, maxiter=2, checkpoint=path)
    before = path.read_bytes()

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        optcore.minimize(cup.fun, cup.x0, jac=cup.jac, checkpoint=path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


def test_what_cannot_be_stored_is_refused_before_any_call(cup, record, path):
    @attrs.frozen
    class Closure(optcore.Direction):
        def start(self, context):
            seen = []
            return lambda state: seen.append(state.k) or -state.g

    fun = record(cup.fun)
    with pytest.raises(optcore.ConfigError, match="attrs class"):
        optcore.minimize(
            fun, cup.x0, method={"base": "lbfgs", "direction": Closure()}, checkpoint=path
        )
    with pytest.raises(optcore.ConfigError, match="Create its folder"):
        optcore.minimize(fun, cup.x0, checkpoint=path / "missing" / "file")
    assert fun.calls == 0
