"""`optcore study`."""

from typing import Annotated

import typer

from optcore_lab.commands import running
from optcore_lab.display import style


def study(
    source: Annotated[
        str, typer.Argument(metavar="FILE|NAME", help="A study file, or a shipped study's name.")
    ],
    out: running.Out = None,
    jobs: running.Jobs = None,
    scheduler: running.Scheduler = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the runs, and stop.")] = False,
    retry: running.Retry = False,
    plugin: style.PluginFiles = None,
) -> None:
    """Run many methods, or variants of one, on many problems, and report what mattered.

    The same command resumes a study that was interrupted, and after an edit runs only what is new.
    A study file that names a .py file runs it.
    """
    from optcore_lab.api import write_report
    from optcore_lab.report import check_folder
    from optcore_lab.study.execution import Execution, listing
    from optcore_lab.study.planning.plan import Plan
    from optcore_lab.study.planning.source import Source

    plan = Plan.read(Source.read(source, plugin or ()))
    directory = plan.directory(out)
    if dry_run:
        runs = listing(plan, directory, retry)
        rows = [(p, str(n), str(r), "done" if done else "to do", m) for p, n, r, m, done in runs]
        header = ("problem", "n", "repeat", "state", "method")
        print("\n".join(style.table([header, *rows], right=(1, 2))))
        print(f"{len(runs)} runs, {sum(not run[-1] for run in runs)} to do.")
        return
    check_folder(directory)
    with (
        running.interruptible(),
        Execution(plan, directory, jobs=jobs, scheduler=scheduler, retry=retry) as execution,
    ):
        execution.complete(plan, progress=True)
        print(write_report(directory))
