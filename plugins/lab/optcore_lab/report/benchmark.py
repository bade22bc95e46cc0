"""The time and memory that a report takes, on a large study of made-up runs."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optcore_lab.report import write_report
from optcore_lab.results import MethodInfo, Outcome, ProblemInfo
from optcore_lab.results.writer import Writer

SECONDS_ALLOWED, BYTES_ALLOWED = 60, 10**9  # for 100,000 runs
_TRACE_ROWS = 64  # the most that a study keeps


class ReportCost(NamedTuple):
    """What a fresh process took to write the whole report, imports included."""

    runs: int
    seconds: float
    peak_bytes: int
    page_bytes: int

    @property
    def within_limits(self) -> bool:
        return self.seconds < SECONDS_ALLOWED and self.peak_bytes < BYTES_ALLOWED


def measure(runs: int = 100_000, methods: int = 40, keep_in: Path | None = None) -> ReportCost:
    """Report on about `runs` runs. The files are deleted, unless `keep_in` names a folder."""
    problems = max(1, runs // methods)
    with tempfile.TemporaryDirectory() as scratch:
        directory = keep_in or Path(scratch)
        _make_up_study(directory, methods, problems)
        started = time.perf_counter()
        command = [sys.executable, "-m", __name__, os.fspath(directory)]
        peak = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        seconds = time.perf_counter() - started
        page = (directory / "report.html").stat().st_size
    return ReportCost(methods * problems, seconds, int(peak), page)


def _make_up_study(directory: Path, methods: int, problems: int) -> None:
    limits = {"gtol": 1e-6, "jac": "separate", "repeats": 1}
    study: dict[str, object] = {
        "title": "Benchmark",
        "description": "Made-up runs, which say nothing of any method.",
        "limits": limits,
        "ablation": None,
        "printed": [],
    }
    infos = [MethodInfo(f"method-{m}", False, {"base": "auto"}) for m in range(methods)]
    names = [ProblemInfo(f"problem-{p}", f"problem-{p}", 100) for p in range(problems)]
    plan = [(p, 0, m, f"{p:032x}{m:032x}", 0) for p in range(problems) for m in range(methods)]
    generator = np.random.default_rng(0)
    effort = generator.lognormal(4, 1, (problems, 1)) * np.linspace(1, 3, methods)
    effort *= generator.lognormal(0, 0.4, effort.shape)
    with Writer(directory) as writer:
        writer.begin(study, infos, names, plan)
        for p, _, m, key, _ in plan:
            outcome = _make_up_run(_TRACE_ROWS + int(effort[p, m]), generator)
            writer.add(key, (names[p].name, 100, 0), "{}", json.dumps(limits), outcome)


def _make_up_run(steps: int, generator: np.random.Generator) -> Outcome:
    solved = generator.random() < 0.9
    spent = np.linspace(1, steps, _TRACE_ROWS).round()
    f = 10.0 ** np.linspace(2, generator.uniform(-14, -10) if solved else -2, _TRACE_ROWS)
    gmax = float(np.sqrt(f[-1])) / 10
    return Outcome(
        status="solved" if solved else "evaluation-limit",
        reason=f"max|g| = {gmax:.3g} after {steps} steps.",
        nit=steps,
        nfev=2 * steps,
        njev=steps,
        backtracks=steps // 10,
        restarts=0,
        seconds=steps * generator.uniform(1e-5, 2e-5),
        objective_seconds=steps * 5e-6,
        f0=f[0],
        f=f[-1],
        gmax=gmax,
        trace=np.column_stack([2 * spent, spent, f]).astype("<f8").tobytes(),
    )


def _peak_bytes() -> int:
    if sys.platform == "linux":  # where ru_maxrss would count the parent's memory too
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    elif sys.platform == "win32":
        import psutil

        return int(psutil.Process().memory_info().peak_wset)
    else:
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":  # the fresh process of `measure`
    write_report(Path(sys.argv[1]))
    print(_peak_bytes())
