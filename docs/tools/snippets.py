"""Runs the snippets of a page in order, in an empty folder.

A block with a `title` is a file. A `python` block is a program that goes on from the last one,
and a `text` block right after it shows what it prints. Each `$ optcore` line of a `console` block
must exit 0. `sh` blocks install things or take minutes, and are not run.
"""

import json
import multiprocessing
import os
import re
import runpy
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType

_FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
_COMMAND = re.compile(r"^\$ optcore ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_SHOWN = re.compile(r"\n\n```text\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_OMISSION = "...\n"
# Importing takes longer than most snippets do, so pages are forked from a process that has done it.
_FORKS = sys.platform == "linux"
_SLOW_IMPORTS = [
    "__main__",
    "fontTools.subset",
    "matplotlib.backends.backend_pdf",
    "optcore_lab.cli",
    "optcore_lab.report.outputs",
    "scipy.optimize",
]


def run(page: Path, folder: Path) -> list[tuple[int, int, str]]:
    """Each output that the page shows: where it starts and ends there, and what it is now."""
    processes = multiprocessing.get_context("forkserver" if _FORKS else "spawn")
    multiprocessing.set_forkserver_preload(_SLOW_IMPORTS)
    with tempfile.TemporaryDirectory() as aside:
        answer = Path(aside, "outputs.json")
        job = {"JOB": (page, folder, answer)}
        child = processes.Process(target=runpy.run_path, args=(__file__, job, "__main__"))
        child.start()
        child.join()
        if child.exitcode:
            raise RuntimeError(f"A snippet of {page} failed; its error is above.")
        return json.loads(answer.read_text("utf-8"))


def refresh(page: Path) -> None:
    """Rewrite the outputs that the page shows, but for those cut short by a line of dots."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for start, end, output in reversed(run(page, Path(folder))):
            if _OMISSION not in text[start:end].splitlines(keepends=True):
                text = text[:start] + output.replace(folder + os.sep, "") + text[end:]
    page.write_text(text, "utf-8", newline="\n")


def _play(page: Path, folder: Path, answer: Path) -> None:
    """As in a fresh session of Python, started in the folder."""
    os.chdir(folder)
    sys.path.insert(0, "")
    sys.argv[:] = [""]
    sys.modules["__main__"] = session = ModuleType("__main__")
    multiprocessing.set_start_method(None, force=True)
    text, outputs, names = page.read_text("utf-8"), [], vars(session)
    for block in _FENCE.finditer(text):
        language, title, body = block.groups()
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body, "utf-8")
        elif language == "python":
            lines_above = "\n" * text.count("\n", 0, block.start(3))
            output = _printed(partial(exec, compile(lines_above + body, page, "exec"), names))
            if shown := _SHOWN.match(text, block.end()):
                outputs.append((*shown.span(1), output))
        elif language == "console":
            for line in _COMMAND.finditer(text, *block.span(3)):
                words, _, file = line[1].replace("\\\n", " ").partition(" > ")
                output = _printed(partial(_command, shlex.split(words, comments=True)))
                if file:
                    Path(shlex.split(file)[0]).write_text(output, "utf-8")
                elif line[2].strip():
                    outputs.append((*line.span(2), output))
    answer.write_text(json.dumps(outputs), "utf-8")


def _printed(action: Callable[[], object]) -> str:
    """What the action and its child processes print. It is passed on too, for a failure's sake."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as file:
        terminal = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            action()
        finally:
            sys.stdout.flush()
            os.dup2(terminal, 1)
            os.close(terminal)
            file.seek(0)
            print(output := file.read(), end="", flush=True)
    return output


def _command(words: list[str]) -> None:
    """Forked too, unless the page has loaded a library that does not survive that."""
    if not _FORKS or {"jax", "torch"} & sys.modules.keys():
        subprocess.run([sys.executable, "-m", "optcore_lab", *words], check=True)
        return
    child = multiprocessing.get_context("fork").Process(target=_main, args=(words,))
    child.start()
    child.join()
    if child.exitcode:
        sys.exit(f"This command failed: optcore {shlex.join(words)}")


def _main(words: list[str]) -> None:
    """The command, in a process that forgets the page's own modules."""
    from optcore_lab import cli

    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(os.getcwd()):
            del sys.modules[name]
    sys.path.remove("")
    sys.argv[1:] = words
    cli.main()


if __name__ == "__main__":
    _play(*globals()["JOB"])
