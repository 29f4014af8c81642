"""What worked with a release still works. The folders in releases/ are never edited."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import lowtide
from lowtide_controller.adapters.config import read_config
from lowtide_controller.adapters.journal import Journal
from lowtide_optimizer.formats.native.document import read_document
from tests.support.surface import surface

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def is_within(old, new):
    """Whether everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and is_within(value, new[key]) for key, value in old.items())
    return len(old) == len(new) and all(map(is_within, old, new)) if isinstance(old, list) else old == new


def test_every_name_flag_and_route_is_still_there_and_nothing_new_is_required(release):
    """Arguments keep their places and their defaults."""
    then, now = set((release / "surface.txt").read_text().splitlines()), set(surface())
    assert then - now == set()
    owners = {tuple(line.split()[:2]) for line in then}
    assert [line for line in now - then if line.endswith("required") and tuple(line.split()[:2]) in owners] == []


@pytest.mark.parametrize(
    ("name", "kind"),
    [("network.json", lowtide.Network), ("plan.json", lowtide.Plan), ("summary.json", lowtide.Summary)],
)
def test_a_stored_file_opens_whole(release, name, kind):
    """Every value in it is read as it was written."""
    assert is_within(
        json.loads((release / name).read_text()), read_document(release / name, kind).model_dump(mode="json")
    )


def test_a_stored_plan_is_still_valid_and_a_stored_trace_gives_the_same_columns(release, tmp_path):
    """On the stored network, in either of its forms."""
    network = lowtide.load_network(release / "network.yaml")
    assert network == lowtide.load_network(release / "network.json")
    traffic = lowtide.load_traffic(release / "traffic.csv", network)
    assert lowtide.verify(network, traffic, lowtide.load_plan(release / "plan.json")).faults == ()
    stored = json.loads((release / "summary.json").read_text())
    assert lowtide.replay(network, release / "trace.csv", tmp_path).mean_total_mbps == stored["mean_total_mbps"]
    for name in ("intervals.csv", "by-link.csv"):
        then, now = (next(csv.reader((folder / name).read_text().splitlines())) for folder in (release, tmp_path))
        assert now[: len(then)] == then
    lines = map(json.loads, (release / "plans.jsonl").read_text().splitlines())
    assert {lowtide.Plan.model_validate(line["plan"]).found for line in lines} == {True}


def test_a_stored_configuration_and_journal_are_understood(release, tmp_path):
    """The journal's ports and speeds are still owed."""
    options = read_config(release / "config.yaml")
    assert (options["network"], options["min_awake"], options["backup"]) == (
        str(release / "network.yaml"),
        30,
        "shared",
    )
    shutil.copy(release / "journal.json", tmp_path)
    owed = Journal(tmp_path).read()
    assert (dict(owed.ports), [(order.link, order.mbps) for order in owed.rates]) == (
        {(1, 3): "0a:1b:2c:3d:4e:5f"},
        [("L2", 10000)],
    )
