"""Reading and writing networks, traffic and plans."""

import codecs
import json
import random

import pytest

import lowtide
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.model import power
from tests.support.networks import random_case
from tests.support.solving import solve_here

NETWORK = """\
version: 1
nodes:
  - {id: 007}
  - {id: no, dpid: 0x1f}
links:
  - {id: L1, a: 007, b: no, cables: 2, cable_mbps: 10, cable_watts: 3}
"""


@pytest.mark.parametrize(
    "saved", [NETWORK, codecs.BOM_UTF8 + NETWORK.encode(), NETWORK.encode("utf-16"), NETWORK.replace("\n", "\r\n")]
)
def test_ids_stay_text_however_the_file_was_saved(write, saved):
    """YAML would make a number and a flag of these two."""
    net = lowtide.load_network(write(saved, "pair.yaml"))
    assert (net.name, [(node.id, node.dpid) for node in net.nodes]) == ("pair", [("007", None), ("no", 31)])


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("cables: 2", "cabels: 2", r"line 6: links\[0\]\.cabels: unknown key"),
        ("b: no", "b: not", r"line 6: links\[0\]\.b: there is no node 'not'; did you mean 'no'"),
        ("b: no", "b: 007", "joins '007' to itself"),
        ("{id: no,", "{id: 007,", r"line 4: .*the id '007' is used twice"),
        ("cable_mbps: 10", "cable_mbps: -1", "greater than 0"),
        ("cable_mbps: 10", "cable_mbps: inf", "finite"),
        ("cables: 2", "cables: 2, cables: 3", "line 6: the key 'cables' appears twice"),
        ("cables: 2", "cables: 2, ports: [[1, 1]]", "lists 1 pairs of ports, but cables is 2"),
        ("{id: 007}", "{id: 007, domain: x}", "line 4: .*has no domain"),
        ("{id: 007}", "{id: 007, profile: {shape: cubic, watts: 1}}", "a profile needs capacity_mbps"),
        ("version: 1", "version: 2", "needs a newer Lowtide"),
        ("{id: 007}", "{id: 007", "not valid YAML"),
        ("{id: 007}", "&loop [*loop]", "refers to itself"),
        (NETWORK, "", "is empty"),
    ],
)
def test_a_bad_network_is_refused_with_its_file_place_and_cause(write, old, new, error):
    """Nothing is guessed."""
    with pytest.raises(lowtide.InputError, match=rf"bad\.yaml.*{error}"):
        lowtide.load_network(write(NETWORK.replace(old, new), "bad.yaml"))


def test_missing_speeds_and_watts_get_stated_defaults(write, caplog):
    """Each kind of default is told once, and the chassis count, so that a saving is a share of the whole."""
    net = lowtide.load_network(write(NETWORK.replace(", cable_mbps: 10, cable_watts: 3", "")), power="arista-7280")
    assert [("no speed" in m, "no watts" in m) for m in caplog.messages] == [(True, False), (False, True)]
    assert (net.links[0].cable_watts, power.fixed_watts(net)) == (3.5, pytest.approx(2 * 267 + 4 * 5.43))


@pytest.mark.parametrize("seed", range(10))
def test_networks_and_plans_come_back_from_json(write, tmp_path, seed):
    """A plan that was saved and read is the same plan, whether or not one was found."""
    net, traffic = random_case(random.Random(seed))
    assert lowtide.load_network(write(net.model_dump_json())) == net
    lowtide.save_plan(plan := solve_here(net, traffic), tmp_path / "plan.json")
    assert lowtide.load_plan(tmp_path / "plan.json") == plan
    assert {"version", "objective", "bound", "watts", "settings"} <= json.loads(
        (tmp_path / "plan.json").read_text()
    ).keys()


def test_repeated_pairs_add_up_and_traffic_to_oneself_is_dropped(write):
    """A demand of 0 is kept."""
    text = "source,target,mbps\na,b,1\n\na,b,2.5\na,a,9\nb,a,0\n"
    assert lowtide.load_traffic(write(text)) == {("a", "b"): 3.5, ("b", "a"): 0}


@pytest.mark.parametrize("row", ["no,007,-1", "no,007,nan", "no,007,inf", "no,007,many", "no,007", "no,008,1", ",no,1"])
def test_a_bad_traffic_row_is_refused_with_its_line(write, row):
    """The good row before it does not hide it."""
    net = lowtide.load_network(write(NETWORK))
    with pytest.raises(lowtide.InputError, match=r"bad\.csv, line 3: "):
        lowtide.load_traffic(write(f"source,target,mbps\n007,no,1\n{row}\n", "bad.csv"), net)


def test_a_point_that_may_group_thousands_is_not_guessed_at(write):
    """A spreadsheet that separates fields with semicolons writes 15000 as 15.000."""
    assert lowtide.load_traffic(write("source;target;mbps\na;b;15.5\n")) == {("a", "b"): 15.5}
    with pytest.raises(lowtide.InputError, match=r"line 2: .*may mean 15000 or 15,000"):
        lowtide.load_traffic(write("source;target;mbps\na;b;15.000\n"))


@pytest.mark.parametrize("name", public_networks.network_names())
def test_every_sndlib_network_is_sized_for_its_demands(name, caplog):
    """It comes with no capacities, and the reader says what it chose."""
    net = lowtide.load_network(f"sndlib:{name}")
    traffic = lowtide.load_traffic(f"sndlib:{name}", net)
    assert max(traffic.values()) <= net.links[0].state_at(public_networks.CABLES_PER_LINK).mbps
    assert "comes with no capacities" in caplog.text
