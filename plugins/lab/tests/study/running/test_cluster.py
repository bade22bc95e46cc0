import concurrent.futures
import importlib
import json
import platform
import shutil
import socket
import subprocess
from pathlib import Path
from unittest import mock

import attrs
import psutil
import pytest

import optcore
from optcore_lab import Study
from optcore_lab.study.running import cluster

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
PLUGIN = """
import attrs, optcore, os
@attrs.frozen
class Half(optcore.Stepsize):
    name = "half"
    def __call__(self, state, line): return 0.5
@attrs.frozen
class Fatal(optcore.Stepsize):
    name = "fatal"
    def __call__(self, state, line): return os._exit(3) if len(state.x) == 3 else 1.0
"""
MODEL = """
import numpy as np, pathlib
from remote_scale import SCALE
x0 = np.loadtxt(pathlib.Path(__file__).with_name("start.txt"))
def fun(x): return SCALE * x @ x
def jac(x): return 2 * SCALE * x
"""


def dask(bench, *arguments):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return bench.start("-m", "dask", *arguments, *LOOPBACK, **quiet)


def test_a_study_survives_a_dead_worker_and_needs_no_shared_disk(bench, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(bench.folder))
    scheduler = dask(bench, "scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
    file = Path("scheduler.json")
    bench.until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    workers = [dask(bench, "worker", address, "--nthreads", "1") for _ in range(2)]

    bench.gated_problem("mine/gated.py")
    mine = {
        "idea.py": PLUGIN,
        "model.py": MODEL,
        "remote_scale.py": "SCALE = 3",
        "start.txt": "1 2 3",
    }
    for name, text in mine.items():
        bench.write(f"mine/{name}", text)
    bench.write("mine/half.toml", 'base = "bbq"\nstepsize = "half"')
    bench.write(
        "mine/sent_along.py", "C = 0\ndef fun(x): return x @ x + C\ndef jac(x): return 2 * x"
    )
    monkeypatch.syspath_prepend("mine")
    own = importlib.import_module("sent_along")
    own.C = 40
    config = {
        "problems": [
            "mine/gated.py",
            "mine/model.py",
            "mgh/wood",
            optcore.Problem(own.fun, [1.0], own.jac),
        ],
        "methods": ["lbfgs", "mine/half.toml", {"base": "bbq", "stepsize": "fatal"}],
        "files": "mine/start.txt",
        "maxfev": 200,
    }
    study = Study(config, plugins=["mine/idea.py"])
    shutil.move("mine", "hidden")  # so the workers can only have what is sent to them

    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)
        thread = concurrent.futures.ThreadPoolExecutor(1)
        running = thread.submit(study.run, "out", scheduler=address, report=False)
        stuck = bench.blocked()[:2]
        # The other worker does the rest, and at last blocks on the gated problem too.
        other = bench.until(lambda: bench.blocked()[2:])
        bench.closed.unlink()
        (victim,) = [w for w in workers if w.pid in [p.pid for p in stuck[0].parents()]]
        inner = stuck[0].parent()
        victim.kill()
        inner.kill()
        other[0].kill()  # a run's process that is killed from outside gets a second try
        remote = running.result(timeout=180)
        assert bench.all_end([*stuck, *other])
        assert len(client.nthreads()) == 1
    (survivor,) = set(workers) - {victim}
    left = psutil.Process(survivor.pid).children(recursive=True)
    assert not [p for p in left if "popen_loky" in " ".join(p.cmdline())]
    assert scheduler.poll() is None

    # A worker that would sum in another way is refused.
    other_kernels = attrs.evolve(study._plan.session.host, facts={"kernel plugins": "other"})
    with (
        pytest.raises(optcore.ConfigError, match="differs in kernel plugins"),
        cluster.connect(address, attrs.evolve(study._plan.session, host=other_kernels), None),
    ):
        pass

    shutil.move("hidden", "mine")
    assert bench.counts(remote) == bench.counts(study.run("local", jobs=1, report=False))
    assert remote.to_pandas()["status"].tolist().count("crashed") == 1
    assert remote.to_pandas()["f0"].iloc[-1] == 41


@pytest.mark.parametrize("member", ["scheduler", "worker w"])
def test_another_python_is_refused_before_anything_is_sent(member):
    def versions(who):
        return {"packages": {"python": "3.99.0" if who == member else platform.python_version()}}

    client = mock.Mock(status="running", spec=["status", "nthreads", "get_versions"])
    client.nthreads.return_value = {"w": 1}
    client.get_versions.return_value = {who: versions(who) for who in ("client", "scheduler")}
    client.get_versions.return_value["workers"] = {"w": versions("worker w")}
    session = Study({"problems": "mgh/wood", "methods": "lbfgs"})._plan.session
    with pytest.raises(optcore.ConfigError, match=f"The {member} runs Python 3.99, and the study"):
        cluster.Cluster(client, session, None).lanes()


def test_an_unreachable_scheduler_is_explained(bench, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(optcore.ConfigError, match="No Dask scheduler answers"):
            Study({"problems": "mgh/wood", "methods": "lbfgs"}).run("out", scheduler=address)
