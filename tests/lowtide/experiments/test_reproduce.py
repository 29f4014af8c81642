"""`lowtide reproduce --quick`."""

import csv
import re

import pytest

from lowtide.commands.reproduce import PAPERS
from lowtide.experiments.fair import fairness_ratio
from tests.support import processes


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS)
def test_a_quick_run_writes_a_report_with_tables_and_plots(tmp_path, paper):
    """Every plot that the report shows is there, with its figures beside it."""
    done = processes.lowtide("reproduce", paper, "--quick", "--out", tmp_path / "new", "--jobs", 1 + (paper == "fair"))
    assert done.returncode == 0, done.stderr
    plots = re.findall(r"\]\((.*)\.png\)", (tmp_path / "new" / "report.md").read_text())
    assert plots
    for name in plots:
        assert (tmp_path / "new" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        header, *rows = csv.reader((tmp_path / "new" / f"{name}.csv").read_text().splitlines())
        assert {len(row) for row in rows} == {len(header)}


def test_the_fairness_ratio_compares_the_means_of_domains():
    """It is not the mean of each plan's ratio."""
    assert fairness_ratio([{"x": 0, "y": 4}, {"x": 6, "y": 4}]) == 0.75
