"""Stored results: the records of results.sqlite, its reader and its writer."""

from optcore_lab.results.database import DamageWarning
from optcore_lab.results.printed import Printed
from optcore_lab.results.reader import Results, read_results
from optcore_lab.results.records import (
    COST_WEIGHTS,
    COUNT_PREFIX,
    COUNTS,
    MEASURE_PREFIX,
    NOT_APPLICABLE,
    PARAMETER_PREFIX,
    Ablation,
    MethodInfo,
    Outcome,
    ProblemInfo,
)
from optcore_lab.results.schema import FILE_NAME

__all__ = [
    "COST_WEIGHTS",
    "COUNTS",
    "COUNT_PREFIX",
    "FILE_NAME",
    "MEASURE_PREFIX",
    "NOT_APPLICABLE",
    "PARAMETER_PREFIX",
    "Ablation",
    "DamageWarning",
    "MethodInfo",
    "Outcome",
    "Printed",
    "ProblemInfo",
    "Results",
    "read_results",
]
