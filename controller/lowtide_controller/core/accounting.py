"""What a live network draws, counting only what was really switched."""

from __future__ import annotations

from collections.abc import Mapping

from lowtide_controller.core.controller import Controller
from lowtide_controller.core.observer import Observer
from lowtide_controller.core.rollout.sleep import State
from lowtide_optimizer.model import loads, power
from lowtide_optimizer.model.network import Link
from lowtide_optimizer.model.traffic import Traffic

Directions = Mapping[loads.Direction, float]


def saving(controller: Controller) -> power.Saving:
    """Counts only what was really switched. Every chassis counts as on, and a failed cable not at all."""
    return _saving(controller, levels(controller))


def levels(controller: Controller) -> dict[str, int]:
    """Those that the links really have."""
    network = controller.layout.network
    return {link.id: _level(controller, link) for link in network.links} if network else {}


def possible_saving(observer: Observer) -> power.Saving | None:
    """What the plan for the estimated traffic would save, if there is one."""
    planned = observer.policy.intent.levels
    return _saving(observer, planned) if planned else None


def _level(controller: Controller, link: Link) -> int:
    cables = controller.layout.cables[link.id]
    awake = link.cables - sum(controller.sleeper.state(cable) == State.ASLEEP for cable in cables)
    return controller.rates.counted_level(link, cables[0]) if link.states and awake else awake


def _saving(controller: Controller, at: Mapping[str, int]) -> power.Saving:
    if (network := controller.layout.network) is None:
        return power.Saving(0, 0, 0, 0)
    node_mbps = {}
    if any(node.profile for node in network.nodes):
        node_mbps = node_loads(controller, controller.traffic(controller.policy.window), controller.direction_mbps())
    return power.saving(network, at, power.powered_watts(network, at, node_mbps), node_mbps)


def node_loads(controller: Controller, traffic: Traffic, directions: Directions) -> dict[str, float]:
    network = controller.layout.network
    carried = loads.through_nodes(network, traffic.items(), directions) if network else {}
    return dict.fromkeys(controller.layout.dpids, 0.0) | carried
