"""Work out the watts that a live network draws and saves, counting only what was really switched.

The sums are those of `lowtide_optimizer.model.power`, which replays use too. This module tells it the levels that the
links really have, whatever the plan says. Every chassis counts as on, and a failed cable is not counted at all.

A link's *level* is how many of its cables are awake or, if it has rate states, which of its speeds it runs at. A node's
*profile* is a curve of its watts against its load. An *observer* is a controller that plans but changes nothing.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
The *sleeper* turns cables off and on, and knows the state of each.
"""

from __future__ import annotations

from collections.abc import Mapping

from lowtide_controller.core.controller import Controller
from lowtide_controller.core.observer import Observer
from lowtide_controller.core.rollout.sleep import CableState
from lowtide_optimizer.model import power
from lowtide_optimizer.model.network import Link, Network

NO_NETWORK = power.Saving(cables=0, cables_asleep=0, watts=0, watts_all_awake=0)


def actual_levels(controller: Controller) -> dict[str, int]:
    """Return the level that each working link really has. A cable is asleep only once its ports are known to be off."""
    network = controller.layout.network
    if network is None:
        return {}
    return {link.id: _actual_level(controller, link) for link in network.links}


def _actual_level(controller: Controller, link: Link) -> int:
    cables = controller.layout.cables[link.id]
    cables_asleep = sum(controller.sleeper.state(cable) == CableState.ASLEEP for cable in cables)
    cables_on = link.cables - cables_asleep
    if link.states and cables_on > 0:
        return controller.ports.speeds.counted_level(link, cables[0])
    return cables_on


def actual_saving(controller: Controller) -> power.Saving:
    """Return what the network draws now, beside what it would draw all awake."""
    return saving_at(controller.layout.network, actual_levels(controller), _node_mbps_for_profiles(controller))


def possible_saving(observer: Observer) -> power.Saving | None:
    """Return what an observer's plan would save if it were carried out, or None if it has no plan."""
    planned_levels = observer.policy.intent.levels
    if not planned_levels:
        return None
    return saving_at(observer.layout.network, planned_levels, _node_mbps_for_profiles(observer))


def saving_at(network: Network | None, levels: Mapping[str, int], node_mbps: Mapping[str, float]) -> power.Saving:
    """Return the saving at these levels and loads. It is all zeros while no switch is connected."""
    if network is None:
        return NO_NETWORK
    return power.saving_at_levels(network, levels, node_mbps)


def _node_mbps_for_profiles(controller: Controller) -> Mapping[str, float]:
    """Return the nodes' loads if any node's watts depend on its load. They take time to measure, so otherwise none."""
    network = controller.layout.network
    if network is None or not power.has_profiles(network):
        return {}
    traffic = controller.traffic(controller.policy.window_seconds)
    return controller.monitor.all_loads(traffic).node_mbps
