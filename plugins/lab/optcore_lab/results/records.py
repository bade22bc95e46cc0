"""What is stored of a run, a problem, a method and an ablation."""

from typing import Any

import attrs

from optcore import Vector

COUNTS = ("nit", "nfev", "njev", "nhev", "nprec", "backtracks", "restarts", "converged")
OUTCOME_COLUMNS = (
    "solved", "status", "reason", "nit", "nfev", "njev", "backtracks", "restarts",
    "seconds", "objective_seconds", "f0", "f", "gmax", "f_min", "nhev", "nprec", "converged", "g0",
)  # fmt: skip
BLOB_COLUMNS = ("x", "picture", "start_picture")
COUNT_PREFIX, MEASURE_PREFIX, PARAMETER_PREFIX = "count.", "measure.", "parameter."
NOT_APPLICABLE = "not-applicable"
# By a study's `jac`. A Hessian product costs a gradient, as one by differences would.
COST_WEIGHTS = {"separate": {"nfev": 1, "njev": 3, "nhev": 3}, "joint": {"nfev": 1, "nhev": 1}}


def _zero_if_counted(outcome: "Outcome") -> int | None:
    return None if outcome.nfev is None else 0


@attrs.define(kw_only=True)
class Outcome:
    """How one run ended; `Results.to_pandas` explains the fields.

    `evidence` is what only a worker can see of the problem, such as the files that it read.
    `history` is from `History.packed`. The pictures are PNG files, of `x` and of the start.
    """

    status: str
    reason: str
    nit: int | None = None
    nfev: int | None = None
    njev: int | None = None
    nhev: int | None = attrs.Factory(_zero_if_counted, takes_self=True)
    nprec: int | None = attrs.Factory(_zero_if_counted, takes_self=True)
    converged: bool | None = None
    counts: dict[str, int] | None = None
    backtracks: int | None = None
    restarts: int | None = None
    seconds: float | None = None
    objective_seconds: float | None = None
    f0: float | None = None
    f: float | None = None
    gmax: float | None = None
    f_min: float | None = None
    g0: float | None = None
    measures: dict[str, float] | None = None
    x: Vector | None = attrs.field(default=None, eq=False)
    picture: bytes = b""
    start_picture: bytes = b""
    history: bytes = b""
    trace: bytes = b""
    trace_nhev: bytes = b""
    environment: str = "{}"  # JSON
    evidence: str = ""  # JSON
    output: str = ""  # what it printed, which goes to the log

    @property
    def solved(self) -> bool:
        return self.status == "solved"


@attrs.frozen
class ProblemInfo:
    """A problem of the study, under its unique label.

    `function` is what it is a size, a start or a member of. `parameters` tell it from the other
    members of its family.
    """

    label: str
    name: str
    n: int
    function: str = attrs.Factory(lambda problem: problem.name, takes_self=True)
    parameters: dict[str, Any] = attrs.Factory(dict)


@attrs.frozen
class MethodInfo:
    """A method of the study, under its unique label.

    `config` is `Solver.to_config()` with the method's own stops, or `{"peer": name}` for a peer.
    `levels` maps every factor of the ablation to this variant's level, and is None for a method
    outside the ablation. `warnings` are those of a mismatch between its parts. With `own_stops`
    it ran until its own stops fired, rather than the study's test.
    """

    label: str
    peer: bool
    config: dict[str, Any]
    levels: dict[str, str] | None = None
    warnings: tuple[str, ...] = ()
    own_stops: bool = False


@attrs.frozen
class Ablation:
    """`base` is the label of the base method; `design` is "one-at-a-time" or "grid".

    `factors` maps each varied key, such as "direction" or "direction.order", to the labels of
    its levels. The first level is always the base's own, and a grid holds every combination.
    """

    base: str
    design: str
    factors: dict[str, list[str]]
