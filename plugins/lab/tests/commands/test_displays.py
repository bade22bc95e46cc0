import io
import sys
import types

import pytest

import optcore
from optcore_lab.display import plotting
from optcore_lab.display.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def solve(**options):
    wood = optcore.problem("mgh/wood")
    return optcore.minimize(wood.fun, wood.x0, jac=wood.jac, **options)


def shown(monkeypatch, stream, seconds, **options):
    """What a run with a step every millisecond writes."""
    monkeypatch.setattr(sys, "stderr", stream)
    with Progress(**options) as progress:
        for k in range(int(1000 * seconds)):
            progress(types.SimpleNamespace(k=k, seconds=k / 1000, f=1.0, gmax=1.0, nfev=k))
    return stream.getvalue()


def test_progress_ends_with_the_last_step_on_stderr(capsys):
    result = solve(progress=True)
    captured = capsys.readouterr()
    assert captured.out == ""
    assert captured.err.splitlines()[-1].startswith(f"nit {result.nit} ")


def test_a_log_gets_few_plain_lines_and_a_terminal_one_live_line(monkeypatch):
    log = shown(monkeypatch, io.StringIO(), 60)
    assert 5 < log.count("\n") < 15
    assert "\r" not in log
    live = shown(monkeypatch, Terminal(), 2)
    assert live.count("\n") == 1
    assert 19 <= live.count("\r") <= 22


def test_a_transient_display_spares_short_runs_and_clears_itself(monkeypatch):
    assert shown(monkeypatch, Terminal(), 0.9, transient=True) == ""
    assert shown(monkeypatch, Terminal(), 1.5, transient=True).endswith("   \r")


def test_the_plot_has_the_trace_and_shows_in_a_notebook(tmp_path):
    result = solve(trace=True)
    figure = result.plot(tmp_path / "p.pdf")
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")
    assert figure._repr_png_().startswith(b"\x89PNG")
    points = figure.axes[1].lines[0].get_xydata().tolist()
    bottom = figure.axes[1].get_ylim()[0]  # where a logarithmic axis shows an exact zero
    assert points == [[row.nfev, row.gmax or bottom] for row in result.trace]


def test_without_a_path_pyplot_can_show_it(monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = solve(trace=True).plot()
    assert pyplot.gcf() is figure
    pyplot.close(figure)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rows", [[], [(1, 0.0, 0.0)], [(1, 1e308, 5e-324), (2, 0.0, 1.0), (3, -1e308, 1e308)]]
)
def test_degenerate_runs_plot_without_warnings(rows):
    assert plotting.draw([plotting.Curve("_a", rows)])._repr_png_().startswith(b"\x89PNG")
