"""Run by `.ci/lowest`, in an empty folder. An exit code of 0 alone proves nothing of a command."""

import csv
import json
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

from optcore import minimize

STUDY = """
problems = ["mgh/beale", "mgh/wood", "nist/danwood-2", "shi-shen/test-11"]
methods = ["auto", "cg-hz", "scipy/l-bfgs-b"]
gtol = 1e-5
"""
TUNING = """
problems = [{ name = "andrei/extended-*", n = 4 }]
maxfev = 100

[tune]
base = "cg-hz"
trials = 3
direction = ["cg-dy", "cg-prp+"]
"""


def optcore(*words: str) -> str:
    command = [str(Path(sys.executable).with_name("optcore")), *words]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def check_versions() -> None:
    """A floor that the installer had to pass over is not a true one."""
    floors: dict[str, Version] = {}
    for need in map(Requirement, metadata.requires("optcore") or ()):
        if need.marker is None or need.marker.evaluate({"extra": "tune"}):
            (floor,) = (
                Version(bound.version) for bound in need.specifier if bound.operator == ">="
            )
            floors[need.name] = max(floor, floors.get(need.name, floor))
    installed = {name: Version(metadata.version(name)) for name in floors}
    assert "numpy" in floors, floors
    assert installed == floors, {name: v for name, v in installed.items() if v != floors[name]}
    print(*(f"{name} {version}" for name, version in installed.items()), sep=", ")


def check_kernels() -> None:
    """They are compiled against the newest NumPy, and must load on the oldest."""
    assert minimize(lambda x: x @ x, [1.0]).kernels == "fused"


def check_solve() -> None:
    (answer,) = json.loads(optcore("solve", "mgh/wood", "--json", "--plot", "run.png"))
    assert answer["success"], answer
    assert max(abs(entry - 1) for entry in answer["x"]) < 1e-5, answer
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def check_study() -> None:
    Path("study.toml").write_text(STUDY)
    summary = optcore("study", "study.toml", "--out", "study", "--jobs", "1")
    assert "12 runs, 12 solved" in summary, summary
    with open("study/results.csv", newline="", encoding="utf-8-sig") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["solved"] * 12
    assert "cg-hz" in Path("study/report.html").read_text("utf-8")
    assert Path("study/performance-cost.pdf").read_bytes().startswith(b"%PDF")


def check_tuning() -> None:
    Path("tuning.toml").write_text(TUNING)
    optcore("tune", "tuning.toml", "--out", "tuning", "--jobs", "1")
    assert tomllib.loads(Path("tuning/best.toml").read_text("utf-8"))
    (answer,) = json.loads(optcore("solve", "mgh/beale", "--method", "tuning/best.toml", "--json"))
    assert answer["success"], answer


if __name__ == "__main__":
    for check in check_versions, check_kernels, check_solve, check_study, check_tuning:
        check()
        print(f"{check.__name__}: ok", flush=True)
