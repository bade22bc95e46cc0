"""The figures as PDF, sized for a journal's column or page, with TrueType fonts embedded."""

import io
from collections.abc import Iterable

import matplotlib.style
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from optcore_lab.report import drawing, rules, text
from optcore_lab.report.charts import Charts
from optcore_lab.report.curves import Kind
from optcore_lab.report.findings import Findings
from optcore_lab.report.pdf import gallery
from optcore_lab.report.pdf.forest import forest
from optcore_lab.report.pdf.layout import RC
from optcore_lab.report.pdf.panels import one_each, panels
from optcore_lab.report.scores import MEASURES

NAMES = (
    "findings.pdf",
    "variants.pdf",
    *(f"performance-{measure}.pdf" for measure in MEASURES),
    "performance-by-method.pdf",
    "performance-by-tolerance.pdf",
    "data-profiles.pdf",
    "convergence.pdf",
    "convergence-gradient.pdf",
    "cost-against-n.pdf",
    "cost-against-parameters.pdf",
    "solutions.pdf",
    "accuracy.pdf",
)
_MOST_PANELS = 12


def figures(findings: Findings, charts: Charts, against: str) -> dict[str, bytes]:
    """The content of each of NAMES that the study has data for. Curves go `against` that."""
    styles, cautions = list(charts.styles.values()), {"time": findings.timing_caution()}
    with matplotlib.style.context(["default", RC]):
        drawn = {
            f"performance-{measure}.pdf": panels([chart], styles, 1, 2.5, cautions.get(measure, ""))
            for measure, chart in charts.performance.items()
        }
        drawn["data-profiles.pdf"] = panels(charts.data, styles, 3, 2.1)
        trends = dict(charts.trends)
        sets = {
            "performance-by-tolerance.pdf": charts.tolerances,
            "cost-against-n.pdf": trends.pop("n", []),
            "cost-against-parameters.pdf": [chart for found in trends.values() for chart in found],
        }
        for name, shows in (("convergence.pdf", "f"), ("convergence-gradient.pdf", "gradient")):
            if sheet := charts.convergence.get(Kind(shows, against)):
                sets[name] = sheet.sample
        for name, found in sets.items():
            if sample := drawing.spread(found, _MOST_PANELS):
                columns = 2 if len(sample) == 4 else min(3, len(sample))
                drawn[name] = panels(sample, styles, columns, 1.9 if columns == 3 else 2.3)
        if charts.accuracy:
            drawn["accuracy.pdf"] = panels(charts.accuracy, styles, 2, 2.5)
        if len(styles) > drawing.MOST_FEATURED:
            drawn["performance-by-method.pdf"] = panels(
                one_each(charts.performance["cost"]), [], 5, 1.1
            )
        every = [
            group._replace(title=group.title + f", at gtol {each.gtol:g}" * bool(findings.looser))
            for each in reversed(findings.each_tolerance)
            for group in each.groups
        ]
        variants = [group for group in every if group.key == "variants"]
        leading = [group for group in every if group.key != "variants"]
        for name, groups in (("findings.pdf", leading), ("variants.pdf", variants)):
            if groups:
                scores = findings.scores
                drawn[name] = forest(groups, scores.cost_name, rules.resampled(scores))
        files = {name: _content([figure]) for name, figure in drawn.items()}
        if charts.solutions.problems:
            files["solutions.pdf"] = _content(gallery.pages(charts.solutions.problems))
        return files


def _content(pages: Iterable[Figure]) -> bytes:
    buffer = io.BytesIO()
    with PdfPages(buffer, metadata={"Creator": text.SIGNATURE, "CreationDate": None}) as file:
        for page in pages:
            file.savefig(page)
    return buffer.getvalue()
