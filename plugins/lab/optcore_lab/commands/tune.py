"""`optcore tune`."""

from typing import Annotated

import typer

from optcore_lab.commands import running
from optcore_lab.display import style


def tune(
    source: Annotated[
        str, typer.Argument(metavar="FILE|NAME", help="A tuning file, or five-papers-tuning.")
    ],
    out: running.Out = None,
    jobs: running.Jobs = None,
    scheduler: running.Scheduler = None,
    retry: running.Retry = False,
    plugin: style.PluginFiles = None,
) -> None:
    """Search for the best variant of a method, and test it on functions that were held out.

    The same command resumes a search that was interrupted. A file that names a .py file runs it.
    """
    from optcore_lab.api import write_report
    from optcore_lab.report import check_folder
    from optcore_lab.tune import job
    from optcore_lab.tune.definition import Definition

    definition = Definition.read(source, plugin or ())
    directory = definition.plan.directory(out)
    check_folder(directory)
    with (
        running.interruptible(),
        job.open_execution(definition, directory, jobs, scheduler, retry) as execution,
    ):
        job.tune(definition, execution, progress=True)
        print(write_report(directory))
