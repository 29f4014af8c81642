"""Which plans are taken, and when cables may sleep, on real Open vSwitch."""

import threading
import time

import pytest

from lowtide_lab import vswitch
from lowtide_lab.shell import wait_for
from tests.support.live import LiveNetwork, hang, plans_in_turn, scripted_optimizer, serve_optimizer
from tests.support.networks import mesh, network
from tests.support.plans import plan_over

pytestmark = [pytest.mark.live, pytest.mark.sandboxed, pytest.mark.slow]


def says(words):
    return lambda status: words in (status["optimizer_trouble"] or "")


def test_a_plan_that_the_traffic_has_outgrown_is_dropped():
    """It was asked for while the network was silent, and one cable cannot carry what is sent now."""
    asked, released = threading.Event(), threading.Event()

    def late(listed, traffic, _):
        if asked.is_set():
            hang()
        asked.set()
        released.wait()
        return plan_over(listed, traffic, {"ab": 1})

    with LiveNetwork(network("ab", cables=3), "--optimizer", serve_optimizer(late), "--time-limit", 100) as net:
        generator = net.generator()
        wait_for("the request", asked.is_set)
        generator.play({("a", "b"): 12})
        net.wait_for("it to be measured", lambda status: any(row["mbps"] > 11 for row in status["traffic"]))
        released.set()
        status = net.wait_for("the status to say so", says("outgrown"))
        assert (status["counts"]["cable_sleeps"], vswitch.disabled_ports()) == (0, set())


def test_a_silent_optimizer_is_reported_and_hosts_stay_connected():
    """Nothing sleeps without a plan."""
    with LiveNetwork(mesh("abc"), "--optimizer", serve_optimizer(lambda *_: hang()), "--time-limit", 1) as net:
        net.wait_for("the status to say so", says("overdue"))
        assert (net.unreachable_pairs(), vswitch.disabled_ports()) == ([], set())


def test_a_woken_cable_stays_up_for_min_awake():
    """The optimizer fails, which wakes everything, and at once comes back with the same tree."""
    levels = dict(tree := {"ab": 1, "bc": 1})
    with LiveNetwork(mesh("abc"), "--optimizer", scripted_optimizer(levels), "--min-awake", 10) as net:
        net.wait_for_a_tree()
        began = time.monotonic()
        levels.clear()
        net.wait_for("everything to wake", lambda status: status["optimizer_trouble"] and len(net.awake()) == 3)
        levels.update(tree)
        net.wait_for_a_tree()
        assert time.monotonic() - began > 10


def test_a_plan_is_taken_only_if_its_gain_is_worth_its_churn():
    """The second saves a quarter and moves most routes. The third saves half and moves none."""
    optimizer = plans_in_turn({"ab": 2, "bc": 2}, {"ab": 2, "ac": 1}, {"ab": 1, "bc": 1})
    with LiveNetwork(mesh("abc", cables=2), *optimizer, "--min-gain", 60) as net:
        status = net.wait_for_a_tree()
        assert (net.awake(), status["counts"]["plans_taken"]) == ({"ab": 1, "bc": 1}, 2)
