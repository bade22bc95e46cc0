"""A whole tuning: the search, then its winner against the base on the held-out functions."""

import importlib.util
import sys
from pathlib import Path

import attrs

from optcore import ConfigError, Solver
from optcore_lab.report import bootstrap, text, tuning
from optcore_lab.report.tuning import WINNER, Record, Trial
from optcore_lab.study.execution import Execution
from optcore_lab.study.planning.plan import Plan
from optcore_lab.tune.definition import Definition
from optcore_lab.tune.space import Candidate, described


def open_execution(
    definition: Definition, directory: Path, jobs: int | None, scheduler: str | None, retry: bool
) -> Execution:
    if importlib.util.find_spec("optuna") is None:
        raise ConfigError('Tuning needs Optuna: run pip install ".[tune]" in the clone.')
    return Execution(definition.plan, directory, jobs=jobs, scheduler=scheduler, retry=retry)


def tune(definition: Definition, execution: Execution, progress: bool) -> Solver:
    """Search, and make the held-out runs the folder's study. Returns the search's winner."""
    from optcore_lab.tune.search import Search

    def show(line: str) -> None:
        if progress:
            print(text.ascii_signs(text.one_line(line)), file=sys.stderr, flush=True)

    split = definition.split
    show(f"Tuning {definition.base}: {definition.scope}.")
    if split.held_functions < bootstrap.FEWEST_DIFFERING:
        show(f"warning: {tuning.too_few(split.held_functions)}")
    search = Search(
        definition.space, definition.plan, split, execution, definition.cost, definition.seed
    )
    search.run(definition.trials, lambda trial, leads: show(_line(trial, leads, definition.trials)))
    if len(search.trials) <= definition.trials:
        show("Every combination has been tried.")
    show("On the held-out functions:")
    winner = search.leader.candidate
    execution.complete(
        _test(definition, winner, search.leader.number, search.trials), progress=progress
    )
    return definition.space.solver(winner)


def _test(definition: Definition, winner: Candidate, number: int, trials: list[Trial]) -> Plan:
    """The study of the base, the winner, the winner less each change, and the rivals."""
    space, split = definition.space, definition.split
    solvers = {definition.base: space.base} | ({WINNER: space.solver(winner)} if winner else {})
    undone = {}
    for change in winner:
        changes, solver = space.without(winner, change)
        same = (label for label, other in solvers.items() if other == solver)
        label = undone[described(changes)] = next(same, f"{WINNER} without {described(changes)}")
        solvers[label] = solver
    record = Record(
        base=definition.base,
        best=number,
        undone=undone,
        trials=trials,
        searched=[problem.label for problem in split.searched],
        held_out=[problem.label for problem in split.held_out],
        seed=definition.seed,
        cost=definition.cost._asdict(),
    )
    methods = [{"label": label, "base": solver} for label, solver in solvers.items()]
    plan = definition.plan.derive({"methods": methods + definition.rivals}, split.held_out)
    return attrs.evolve(plan, tuning=record.plain())


def _line(trial: Trial, leads: bool, total: int) -> str:
    outcome = f"fails {tuning.failures(trial)}, cost {tuning.cost_ratio(trial)}"
    if trial.state != "finished":
        outcome = f"dropped after {trial.problems}" if trial.problems else trial.state
    count = f"{trial.number:{len(str(total))}}/{total}"
    return f"{count} {'best' if leads else '':4} {outcome:20} {trial.changes or 'the base'}"
