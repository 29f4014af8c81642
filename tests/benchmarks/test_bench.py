"""`make bench`."""

import csv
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


def written_by(folder, *parts):
    command = [sys.executable, "-m", "benchmarks", "--quick", "--out", folder, *parts]
    subprocess.run(command, cwd=EXAMPLES.parent, check=True)
    return {file.name for file in folder.iterdir()} - {"report.md"}


def test_a_quick_run_writes_every_table_and_the_plot(tmp_path):
    """It goes through the parts that need no root."""
    assert written_by(tmp_path) == {
        "quality.csv",
        "quality.png",
        "replanning.csv",
        "scale.csv",
        "core.csv",
        "replay-length.csv",
    }


@pytest.mark.live
@pytest.mark.long_lab
def test_the_live_parts_run_and_their_rollouts_lose_no_packet(tmp_path):
    """They use a network of 12 switches."""
    assert written_by(tmp_path, "rollout", "soak") >= {"idle.csv", "soak.csv", "soak-memory.png", "soak-rules.png"}
    rollouts = list(csv.DictReader((tmp_path / "rollout.csv").read_text().splitlines()))
    assert [(int(row["packets"]) > 0, row["lost"]) for row in rollouts] == [(True, "0")] * 2
