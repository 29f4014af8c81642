"""`lowtide plot`, and where maps put things."""

import itertools
import math
import random
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import lowtide
from lowtide.cli import main
from lowtide_optimizer.model import geometry
from lowtide_optimizer.model.network import Network
from tests.support.networks import network, random_case
from tests.support.solving import solve_here


def plot(tmp_path, net, plan, *flags):
    lowtide.save_network(net, tmp_path / "net.json")
    lowtide.save_plan(plan, tmp_path / "plan.json")
    return CliRunner().invoke(main, ["plot", str(tmp_path / "net.json"), str(tmp_path / "plan.json"), *flags])


def test_a_drawing_has_the_names_the_levels_and_the_saving_as_text(tmp_path):
    """A name is neither markup nor mathematics, and the plan's own word on its watts is not taken."""
    odd = "<b>$\\x$&"
    net = Network(
        nodes=[{"id": odd}, {"id": "b"}], links=[{"id": "L", "a": odd, "b": "b", "cables": 4, "cable_watts": 2}]
    )
    assert plot(tmp_path, net, solve_here(net, {(odd, "b"): 1500}).model_copy(update={"watts": 0})).exit_code == 0
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "plan.svg").getroot().itertext()}
    assert {odd, "2/4", "2 of 4 cables asleep, saving 4 W, 50.0% of the whole network's power"} <= texts


@pytest.mark.parametrize("seed", range(4))
def test_any_plan_can_be_drawn_as_png(tmp_path, seed):
    """With any duplex, with rate states, and when there is no plan."""
    net, traffic = random_case(random.Random(seed))
    assert plot(tmp_path, net, solve_here(net, traffic), "--out", str(tmp_path / "plan.PNG")).exit_code == 0
    assert (tmp_path / "plan.PNG").read_bytes().startswith(b"\x89PNG")


def test_another_networks_plan_is_refused(tmp_path):
    """The error names what does not match."""
    done = plot(tmp_path, network("ab bc"), solve_here(network("ab ac"), {("a", "b"): 1}))
    assert (done.exit_code, "only one of them has 'ac'" in done.output) == (2, True)


@pytest.mark.parametrize("seed", range(12))
def test_nodes_are_on_the_page_and_apart(seed):
    """Whether they have positions, the same position, or none, and whether or not they are joined."""
    rng = random.Random(seed)
    places = rng.choice([[None], [None, (3, 50), (3, 50), (9, 44)], [(0, 0), (500, 0)]])
    nodes = [{"id": str(i), "pos": rng.choice(places)} for i in range(rng.choice([1, 2, 6, 40]))]
    ends = [(i, rng.randrange(i)) for i in range(1, len(nodes)) if rng.random() < 0.9]
    net = Network(nodes=nodes, links=[{"id": str(a), "a": str(a), "b": str(b)} for a, b in ends])
    points = list(geometry.positions(net, 1000, 700).values())
    assert all(0 < x < 1000 and 0 < y < 700 for x, y in points)
    assert all(math.dist(one, other) > 20 for one, other in itertools.combinations(points, 2))
