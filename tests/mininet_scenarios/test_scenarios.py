"""What a lab would play, checked without building one."""

import os

import pytest

from lowtide_lab import defaults, sandbox, scenarios, wiring
from lowtide_optimizer.model import power
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.settings import Settings
from tests.support.networks import network
from tests.support.solving import solve_briefly


@pytest.mark.parametrize("name", defaults.SCENARIOS)
def test_a_scenario_has_a_plan_at_its_peak_and_a_cheaper_one_at_night(name):
    """Its speeds are ones that a CPU can carry."""
    scenario = scenarios.load(name, Settings(), with_traffic=True)
    peak, night = (
        solve_briefly(scenario.network, scenario.traffic(hour), Settings(max_utilization=0.7)) for hour in (20, 8)
    )
    assert night.watts < 0.7 * peak.watts
    assert max(map(wiring.cable_mbps, scenario.network.links)) <= wiring.FASTEST_CABLE_MBPS


def test_multi_domain_has_four_caps_that_all_awake_would_break():
    """So the caps decide something."""
    net = scenarios.load("multi-domain", Settings(), with_traffic=False).network
    all_awake = power.domain_watts(net, power.top_levels(net), {}, [])
    assert [all_awake[domain] > cap for domain, cap in net.domain_caps.items()] == [True] * 4


def test_wiring_keeps_stated_ports_and_gives_a_transit_node_no_host():
    """Hosts and other cables take the ports that are left."""
    net, host_ports = wiring.assign_dpids_and_ports(
        network("ab bc", cables=2, bc={"ports": [[1, 1], [3, 9]]}, nodes={"c": {"transit": True}})
    )
    assert (host_ports, net.links[0].ports) == ({"a": 1, "b": 2}, ((2, 4), (3, 5)))


def test_a_user_without_root_is_told_to_use_sudo(monkeypatch):
    """Nothing is built first."""
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(InputError, match="sudo"):
        sandbox.require_available()
