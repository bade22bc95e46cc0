"""Tables as LaTeX that needs no package, and uses booktabs if it is loaded."""

from optcore_lab.report.findings import Findings
from optcore_lab.report.latex import floats
from optcore_lab.report.latex.escaping import escape
from optcore_lab.report.latex.methods import accuracy_table, table
from optcore_lab.report.latex.problems import measure_tables, problem_table

__all__ = ["NAMES", "escape", "table", "tables"]
NAMES = ("table.tex", "problems.tex", "accuracy.tex")


def tables(findings: Findings) -> dict[str, str]:
    """The content of each of NAMES that the study has data for, with tables for each gtol."""
    found: dict[str, list[str]] = {}
    for each in findings.each_tolerance:
        found.setdefault("table.tex", []).append(table(each))
        found.setdefault("problems.tex", []).extend([problem_table(each), *measure_tables(each)])
        if each.accuracies:
            found.setdefault("accuracy.tex", []).append(accuracy_table(each))
    return {name: floats.file(parts) for name, parts in found.items()}
