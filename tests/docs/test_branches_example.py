"""The script that the papers' tables of branches come from."""

import re
import runpy
from pathlib import Path


def test_the_cases_of_aos_reg_cover_every_step_but_each_runs_first(capsys):
    script = runpy.run_path(Path(__file__).parents[2] / "docs" / "examples" / "branches.py")
    script["report"]("gm-aos-reg3", 12, 15)
    printed = capsys.readouterr().out
    steps = int(re.search(r"(\d+) steps in 24 runs", printed)[1])
    assert sum(map(int, re.findall(r"aos-reg\.case-\d +(\d+) times", printed))) == steps - 24
