"""Built and installed with plain pip, away from the checkout.

Each install goes into a folder of its own. Python then runs with that folder and the installed
libraries on its path, but with no trace of any other optcore.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PLUGINS = sorted(path.parent for path in ROOT.glob("plugins/*/pyproject.toml"))
SOLVE = "import optcore; print(optcore.minimize(lambda x: x @ x, [1.0, 2.0], method={!r}).success)"
KERNELS = "import optcore; print(optcore.minimize(lambda x: x @ x, [1.0], kernels='auto').kernels)"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(source, kind, out):
    run(sys.executable, "-m", "hatchling", "build", "-t", kind, "-d", out, cwd=source)
    return next(out.iterdir())


def install(target, *sources, **variables):
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--no-compile", "--no-cache-dir"]
    pip = [sys.executable, "-m", "pip", "install", *options, "--target", target]
    run(*pip, *sources, env=os.environ | variables)
    return target


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    libraries = tmp_path_factory.mktemp("libraries")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "optcore" not in entry.name:
            (libraries / entry.name).symlink_to(entry)

    def start(sites, *arguments):
        path = os.pathsep.join(map(str, [*sites, libraries]))
        return subprocess.run(
            [sys.executable, "-S", *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": path},
            cwd=libraries.parent,
            capture_output=True,
            text=True,
        )

    return start


@pytest.mark.parametrize("route", ["wheel", "sdist", "git"])
def test_the_installed_command_solves(python, tmp_path, route):
    source = build(ROOT, "wheel" if route == "wheel" else "sdist", tmp_path / "dist")
    if route == "git":
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        shutil.unpack_archive(source, tmp_path / "unpacked")
        clone = next((tmp_path / "unpacked").iterdir())
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
        for command in (["init"], ["add", "."], ["commit", "-m", "All"]):
            run(*git, *command, cwd=clone)
        source = f"git+{clone.as_uri()}"
    site = install(tmp_path / "site", source)
    done = python([site], site / "bin/optcore", "solve", "mgh/wood", "--method", "scgmmwls")
    assert (done.returncode, done.stderr) == (0, "")
    packages = {"optcore", *(f"optcore_{plugin.name}" for plugin in PLUGINS)}
    assert {marker.parent.name for marker in site.glob("*/py.typed")} == packages
    metadata = next(site.glob("optcore-*.dist-info/METADATA")).read_text("utf-8")
    assert "Requires-Dist: optcore" not in metadata
    assert str(ROOT) not in metadata
    if importlib.util.find_spec("optcore_fused._loops"):  # then this machine has a compiler
        assert python([site], "-c", KERNELS).stdout == "fused\n"


@pytest.mark.skipif(sys.platform == "win32", reason="MSVC is not chosen by CC")
@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_working_compiler_it_installs_and_runs_on_numpy(python, tmp_path, compiler):
    done = python([install(tmp_path / "site", ROOT, CC=compiler)], "-c", KERNELS)
    assert (done.stdout, done.stderr) == ("numpy\n", "")


@pytest.mark.parametrize("plugin", PLUGINS, ids=lambda path: path.name)
def test_each_plugin_builds_alone(tmp_path, plugin):
    copy = shutil.copytree(plugin, tmp_path / "copy")
    shutil.unpack_archive(build(copy, "wheel", tmp_path / "dist"), tmp_path / "site", "zip")
    info = next(tmp_path.glob("site/*.dist-info"))
    assert (tmp_path / f"site/optcore_{plugin.name}/__init__.py").exists()
    assert f"= optcore_{plugin.name}" in (info / "entry_points.txt").read_text()
    project = tomllib.loads((plugin / "pyproject.toml").read_text("utf-8"))["project"]
    assert not [need for need in project["dependencies"] if need.startswith("optcore")]


def test_the_core_alone_takes_plugins_one_at_a_time(python, tmp_path):
    core = install(tmp_path / "core", ROOT, OPTCORE_CORE_ONLY="1")
    assert [path.name for path in core.glob("optcore_*")] == []
    paper = install(tmp_path / "paper", ROOT / "plugins/aos_reg")
    for method in ("gm-aos-reg3", "auto"):
        assert "optcore-classic" in python([core, paper], "-c", SOLVE.format(method)).stderr

    toy = tmp_path / "toy"
    toy.mkdir()
    (toy / "pyproject.toml").write_text(
        '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n'
        '[project]\nname = "toy"\nversion = "1"\nentry-points.optcore.toy = "toy"\n'
        '[tool.hatch.build]\ninclude = ["toy.py"]\n'
    )
    (toy / "toy.py").write_text(
        "import optcore\n"
        "def half_gradient(state): return -state.g / 2\n"
        "@optcore.hookimpl\n"
        "def optcore_directions(): return [half_gradient]\n"
    )
    config = toy / "mine.toml"
    config.write_text(
        'direction = "half-gradient"\nstepsize = "aos-reg"\nline_search = "zhang-hager"'
    )
    sites = [core, paper, install(tmp_path / "third", toy)]
    assert python(sites, "-c", SOLVE.format(str(config))).stdout.strip() == "True"
