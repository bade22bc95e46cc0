"""Writing a report's files, each whole or not at all."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from optcore import ConfigError
from optcore_lab.report import best, frames, latex, ownership, page, pdf, text
from optcore_lab.report.analysis import Analysis, analyse
from optcore_lab.report.charts import Charts
from optcore_lab.report.curves import AGAINST, Kind
from optcore_lab.report.summary import summary
from optcore_lab.report.view import Choice
from optcore_lab.results import FILE_NAME, read_results

JOINT_FOLDER = "joint-report"
_OPTIONAL = ("best.toml", "trials.csv", *latex.NAMES, *pdf.NAMES)

_Path = str | os.PathLike[str]


def write_all(directories: Sequence[_Path], out: _Path | None, choice: Choice, against: str) -> str:
    if against not in AGAINST:
        raise ConfigError(f"curves go against {text.listing(AGAINST, 'or')}, not {against!r}.")
    folders = list({path.resolve(): path for path in map(_folder, directories)}.values())
    target = _target(folders, out)
    analysis = analyse(dict(zip(_names(folders), map(read_results, folders), strict=True)), choice)
    files = _files(analysis, against)
    ownership.spare_the_users(target, files, " The runs are kept.")
    for name, content in files.items():
        _replace(target / name, content)
    for name in _OPTIONAL:  # left by an earlier study, they would pass for this one's
        if name not in files and ownership.is_ours(target / name):
            _replace(target / name, None)
    return summary(analysis, target, files)


def _folder(given: _Path) -> Path:
    path = Path(os.path.expanduser(given))
    return path.parent if path.name == FILE_NAME and path.is_file() else path


def _names(folders: Sequence[Path]) -> list[str]:
    """Short names that tell the folders apart."""
    names = [folder.resolve().name for folder in folders]
    return names if len(set(names)) == len(names) else [folder.as_posix() for folder in folders]


def _target(folders: Sequence[Path], out: _Path | None) -> Path:
    if out is None and len(folders) == 1:
        return folders[0]
    target = Path(os.path.expanduser(JOINT_FOLDER if out is None else out))
    is_own = [folder.resolve() for folder in folders] == [target.resolve()]
    if (target / FILE_NAME).is_file() and not is_own:
        raise ConfigError(
            f"{target} holds a study, whose own report this one would replace. "
            "Choose another --out."
        )
    return target


def _files(analysis: Analysis, against: str) -> dict[str, bytes]:
    findings, verdict = analysis
    scores = findings.scores
    charts = Charts(findings) if scores.problems else None
    if charts and against != "cost" and Kind("f", against) not in charts.convergence:
        raise ConfigError(
            f"these runs were stored without their course, so no curve can go against {against}. "
            "Run the study again."
        )
    texts = {
        "results.csv": frames.csv(frames.run_frame(findings)),
        "report.html": page.render(findings, charts, verdict, against),
    }
    if scores.problems:
        texts |= latex.tables(findings)
    if verdict is not None:
        texts |= {"best.toml": best.of_tuning(verdict), "trials.csv": frames.csv(verdict.trials())}
    elif scores.best_config is not None:
        texts["best.toml"] = best.of_study(findings, scores.best_config)
    files = {name: content.encode(errors="replace") for name, content in texts.items()}
    return files | (pdf.figures(findings, charts, against) if charts else {})


def _replace(path: Path, content: bytes | None) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        if content is None:
            path.unlink(missing_ok=True)
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(path)
    except OSError as error:
        raise ConfigError(
            f"{path} cannot be written ({error.strerror}). Close any program that has it open, "
            "check that the folder is writable and the disk is not full, and run "
            "`optcore report`, with --out for another folder. The results are kept."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
