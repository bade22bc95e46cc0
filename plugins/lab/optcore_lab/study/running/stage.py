"""The user's code in a worker: importing it, building problems, and winding both back."""

import pickle
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import optcore
from optcore_lab.study.reuse import caller
from optcore_lab.study.reuse.evidence import SAME, Evidence, Values, probe
from optcore_lab.study.running.workplace import Workplace
from optcore_lab.study.session import PlannedProblem, Session
from optcore_lab.user_code import loading
from optcore_lab.user_code.errors import user_errors
from optcore_lab.user_code.importing import Importer
from optcore_lab.user_code.snapshot import Snapshot


class _Moment:
    """A snapshot of the importers' modules, which also drops those that are imported later."""

    def __init__(self, importers: list[Importer], *objects: object):
        self._names = [(importer, set(importer.modules)) for importer in importers]
        modules = [module for importer in importers for module in importer.modules.values()]
        self._snapshot = Snapshot(modules, objects)

    def restore(self) -> bool:
        for importer, names in self._names:
            importer.forget(keep=names)
        return self._snapshot.restore()


class Stage:
    """Gives each run its problem in the same state, whichever runs and problems came before.

    All its problems have one home. `values` are those of the current one, if it is the user's.
    Until it `has_users_code`, there is nothing to wind back, and no time is spent on that.
    """

    _problem: optcore.Problem
    _ready: _Moment  # where its runs start
    _must_import: bool  # whether only a new import gets back there

    def __init__(
        self,
        session: Session,
        workplace: Workplace,
        before_set_up: Callable[[], None],
        before_evaluation: Callable[[], None],
    ):
        self._session, self._workplace = session, workplace
        self._before_set_up, self._before_evaluation = before_set_up, before_evaluation
        self._blank = Snapshot([])
        self._importers: list[Importer] = []
        self._planned: PlannedProblem | None = None
        self.values: Values | None = None
        self.has_users_code = bool(session.plugins)
        self._import_plugins()

    def problem(self, planned: PlannedProblem) -> optcore.Problem:
        self.has_users_code |= planned.is_users
        if planned is self._planned and not self.has_users_code:
            return self._problem
        self._before_set_up()
        if planned is not self._planned:
            self._planned = self.values = None
            self._turn_to(planned)
            self._planned = planned
        if self._must_import or not self._ready.restore():
            self._import(planned)
            if planned.is_users:
                self._build(planned)
            else:
                self._ready = _Moment(self._importers)
        return self._problem

    def _turn_to(self, planned: PlannedProblem) -> None:
        if self._imported is None or not self._imported.restore():
            self._import(planned, again=self._is_used)
        self._must_import = False
        self._build(planned)
        if not planned.is_users:
            return
        self.values = first = self._probe()
        if planned.values:
            Evidence(first).confirm_callers(Evidence(planned.values), planned.label)
        if Evidence(first[:1]).agrees(Evidence(first[2:]), SAME):
            # Calls leave no trace in the values, so runs may share what these loaded or compiled.
            self._ready = _Moment(self._importers, self._problem)
        elif self._ready.restore() and not Evidence(self._probe()).agrees(Evidence(first), SAME):
            # Its state is out of reach, as a compiled generator's is, or it has no seed.
            self._import(planned)
            self._build(planned)
            self._must_import = Evidence(self._probe()).agrees(Evidence(first), SAME)

    def _probe(self) -> Values:
        values = probe(self._problem, self._session.limits.jac == "joint", self._before_evaluation)
        self._before_set_up()
        return values

    def _import_plugins(self) -> None:
        self.registry = loading.registry_with(self._session.plugins, self._workplace.place)
        self._importers = list(loading.importers_of(self.registry).values())
        self._imported: _Moment | None = None
        self._specs: dict[tuple[str, str], optcore.ProblemSpec] = {}
        self._is_used = False

    def _import(self, planned: PlannedProblem, *, again: bool = True) -> None:
        """The plugins and the problem's home. Libraries stay as they are."""
        if again:
            for importer in self._importers:
                importer.forget()
            sys.meta_path[:] = [f for f in sys.meta_path if not isinstance(f, Importer)]
            self._blank.restore()
            self._import_plugins()
        self._is_used, place = True, self._workplace.place
        self._module: types.ModuleType | None = None
        importer = (
            loading.importer_for(planned.file, self.registry, place)
            if planned.file
            else Importer(place)
        )
        self._importers += [] if importer in self._importers else [importer]
        importer.install()  # whatever else is the user's own is then read from its source too
        if planned.file and planned.bundle:
            importer.receive(planned.bundle)
            self._module = loading.load_module(planned.file, importer)
        elif planned.pickle and self._session.caller:
            importer.receive(self._session.caller.bundle)
            with importer.entered(to_stay=True):
                caller.adopt(self._session.caller)
        self._imported = _Moment(self._importers)

    def _build(self, planned: PlannedProblem) -> None:
        if planned.pickle:
            problem: optcore.Problem = pickle.loads(planned.pickle)
        elif self._module and planned.x0 is not None:
            asked = planned.member, planned.asked_n, planned.arguments
            problem = loading.problem_in(self._module, *asked, self.registry, planned.name)
            problem = attrs.evolve(problem, x0=planned.x0, bounds=planned.bounds)
        else:
            problem = self._registered(planned)
        problem = attrs.evolve(problem, x0=planned.start * problem.x0)
        self._ready = _Moment(self._importers, *[problem] * planned.is_users)
        self._problem = _with_errors_as_now(problem) if planned.is_users else problem

    def _registered(self, planned: PlannedProblem) -> optcore.Problem:
        if planned.is_users or not self._specs:  # a user's hook may make state for its problems
            offers = self.registry.offers("optcore_problems")
            self._specs = {(plugin, spec.name): spec for plugin, spec in offers}
        spec = self._specs[planned.plugin, planned.name]
        arguments = {
            key: str(self._workplace.place(value)) if isinstance(value, Path) else value
            for key, value in planned.arguments.items()
        }
        with user_errors(planned.name), np.errstate(all="ignore"):
            return spec(planned.asked_n, **arguments)


def _with_errors_as_now(problem: optcore.Problem) -> optcore.Problem:
    """Its functions keep the user's `np.seterr`, which the judge's own sums must not have."""
    errors = np.geterr()

    def wrapped(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*vectors: optcore.Vector) -> Any:
            with np.errstate(**errors):
                return function(*vectors)

        vars(call)["optcore_doubt"] = getattr(function, "optcore_doubt", None)
        return call

    functions = {key: getattr(problem, key) for key in ("fun", "jac", "fun_and_jac", "hessp")}
    changes: dict[str, Any] = {key: wrapped(each) for key, each in functions.items() if each}
    return attrs.evolve(problem, **changes)
