"""`lowtide reproduce --quick`."""

import csv
import re

import pytest
from click.testing import CliRunner

from lowtide.cli import main
from lowtide.commands.reproduce import PAPERS
from lowtide.experiments.fair import fairness_ratio
from lowtide_optimizer.solving import direct
from tests.support import processes

# The integer programs that cannot be proved in a quick run would wait out its time limits.
MOST_SECONDS_PER_PROGRAM = {"elastic": 0.5, "ospf": 0.5, "restorable": 1, "profile": 2}


def cut_solves_short(monkeypatch, paper):
    """Let the integer programs stop early. The report is made in the same way from plans that are less good."""
    real_solve = direct.solve

    def solve(network, traffic, settings, **options):
        if settings.method in ("exact", "benders"):
            settings = settings.model_copy(update={"time_limit": MOST_SECONDS_PER_PROGRAM[paper]})
        return real_solve(network, traffic, settings, **options)

    monkeypatch.setattr(direct, "solve", solve)


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS)
def test_a_quick_run_writes_a_report_with_tables_and_plots(tmp_path, monkeypatch, paper):
    """Every plot that the report shows is there, with its figures beside it."""
    arguments = ["reproduce", paper, "--quick", "--out", str(tmp_path / "new")]
    if paper == "fair":  # this one runs whole, as a user would run it, and with a pool of processes
        done = processes.lowtide(*arguments, "--jobs", 2)
        assert done.returncode == 0, done.stderr
    else:
        cut_solves_short(monkeypatch, paper)
        done = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
    plots = re.findall(r"\]\((.*)\.png\)", (tmp_path / "new" / "report.md").read_text())
    assert plots
    for name in plots:
        assert (tmp_path / "new" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        header, *rows = csv.reader((tmp_path / "new" / f"{name}.csv").read_text().splitlines())
        assert {len(row) for row in rows} == {len(header)}


def test_the_fairness_ratio_compares_the_means_of_domains():
    """It is not the mean of each plan's ratio."""
    assert fairness_ratio([{"x": 0, "y": 4}, {"x": 6, "y": 4}]) == 0.75
