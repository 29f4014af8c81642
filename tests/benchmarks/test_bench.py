"""`make bench`."""

import subprocess
import sys

import pytest

from benchmarks.cases import CASES
from tests.support.networks import EXAMPLES
from tests.support.solving import solve_here

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", CASES)
def test_every_case_has_a_plan(name):
    """They are built from topohub alone."""
    network, traffic, settings = CASES[name]()
    assert solve_here(network, traffic, settings.model_copy(update={"method": "search", "iterations": 500})).found


def test_a_quick_run_writes_every_table_and_the_plot(tmp_path):
    """It goes through all three parts."""
    subprocess.run([sys.executable, "-m", "benchmarks", "--quick", "--out", tmp_path], cwd=EXAMPLES.parent, check=True)
    written = {file.name for file in tmp_path.iterdir()}
    assert written == {"report.md", "quality.csv", "quality.png", "replanning.csv", "scale.csv"}
