"""report.html in real headless Chromium."""

import os
import re
import shutil
from math import inf

import pytest

from optcore_lab.report import pdf, write_report
from optcore_lab.results.history import History

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        unavailable("there is no chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def report(make_study, awkward_names):
    """30 methods on 8 problems. Method i costs 95 + i, and the last fails in two ways."""
    labels = [*awkward_names, *(f"method-{i}" for i in range(4, 30))]
    table = {label: [95 + i] * 8 for i, label in enumerate(labels)}
    crash = {"status": "crashed", "reason": awkward_names[0], "nit": None, "gmax": inf}
    table["method-29"][:3] = [inf, crash, {"cost": 124, "f": 0.25}]
    course = History()
    course.add(0, 1, 1, 0, 0.0, 1.0, 1.0)
    course.add(99, 99, 99, 0, 0.5, 0.0, 1e-7)
    table["method-4"][0] = {"cost": 99, "history": course.packed()}
    names = [*awkward_names, "p4", "p5", "p6", "p7"]
    directory = make_study(table, names=names, title=awkward_names[0], description="<i>x</i>")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pdf, "figures", lambda *arguments: {})
        write_report(directory)
    # Alone in a folder, so that it can lean on no other file.
    (directory / "alone").mkdir()
    return (directory / "report.html").rename(directory / "alone" / "report.html")


@pytest.fixture
def page(browser, report):
    """Every test also checks that the page asks for nothing and logs nothing."""
    page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert requests == [report.as_uri()]
    assert complaints == []


def column(page, table, index):
    return page.locator(f"{table} tbody tr > :nth-child({index})").all_text_contents()


def sort_by(page, table, heading):
    page.locator(f"{table} thead").get_by_role("button", name=re.compile(f"^{heading}")).click()


def test_findings_come_first_names_stay_text_and_nothing_overflows(page, awkward_names):
    assert page.locator("h2").first.inner_text() == "Findings"
    assert column(page, "#effects-methods", 9)[:28] == ["costs more"] * 28
    assert page.locator("#performance svg.chart").count() == 5
    assert page.locator("#data svg.chart").count() == 3
    assert page.locator("img, i").count() == 0
    assert page.title().startswith(awkward_names[0])
    assert column(page, "#methods", 2)[:4] == column(page, "#run-table", 2)[:4] == awkward_names
    assert page.locator(".legend > button").all_text_contents()[:4] == awkward_names
    assert column(page, "#minima", 4) == ["method-29"]
    assert column(page, "#records", 2)[-1] == "0\N{EN DASH}0\N{EN DASH}8"
    for width in (1280, 420):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_tables_sort_by_number_filter_and_page(page):
    sort_by(page, "#methods", "Rank")
    sort_by(page, "#methods", "Rank")
    assert column(page, "#methods", 1) == [str(rank) for rank in range(30, 0, -1)]

    sort_by(page, "#run-table", "nit")
    counts = column(page, "#run-table", 5)
    page.click("#next")
    counts += column(page, "#run-table", 5)
    assert len(counts) == 240
    assert counts.pop() == "\N{EN DASH}"  # the crashed run has no count
    assert counts == sorted(counts, key=int) != sorted(counts)
    sort_by(page, "#run-table", "nit")
    assert column(page, "#run-table", 5)[0] == "124"

    page.fill("#filter", "METHOD-29")
    statuses = column(page, "#run-table", 4)
    assert sorted(statuses) == ["crashed", "higher minimum", "no-progress", *["solved"] * 5]
    assert page.locator("#run-table tr.failed").count() == 2


def test_the_legend_picks_one_of_thirty_methods_out(page):
    curves = page.locator("#profile-cost .series")
    assert (curves.count(), page.locator("#profile-cost .series:not(.off)").count()) == (30, 8)
    entry = page.locator(".legend > button", has_text="method-29")
    line = curves.filter(has_text="method-29").locator("path")
    stroke = "path => getComputedStyle(path).stroke"
    grey = line.evaluate(stroke)
    entry.hover()
    assert line.evaluate(stroke) != grey
    page.get_by_role("button", name="none", exact=True).click()
    assert line.evaluate(stroke) == grey
    entry.click()
    coloured = page.locator("#profile-cost .series:not(.off)")
    assert coloured.all_text_contents() == ["method-29"]


def test_the_drawn_profile_ends_at_the_share_solved(page):
    height = """(chart, label) => {
        const curve = [...chart.querySelectorAll(".series")].find(s => s.textContent === label);
        const path = curve.querySelector("path");
        return path.getPointAtLength(path.getTotalLength()).y;
    }"""
    chart = page.locator("#profile-cost svg")
    ticks = chart.locator("text.end")
    zero, one = (float(tick.get_attribute("y")) for tick in (ticks.first, ticks.last))
    gap = chart.evaluate(height, "method-29") - chart.evaluate(height, "method-28")
    assert gap / (zero - one) == pytest.approx(2 / 8, abs=0.002)


def test_the_curves_switch_to_the_gradient_and_to_time(page):
    shown = page.locator("#convergence svg:visible").first
    assert shown.get_attribute("aria-label").endswith("relative gap in f against nf + 3 ng")
    page.select_option("#shows", "gradient")
    page.select_option("#against", "time")
    assert shown.get_attribute("aria-label").endswith("max|g| against seconds")
