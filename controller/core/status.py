"""What the controller knows, as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from controller.core.loop import Controller
from controller.core.sleep import State
from optimizer import loads, power
from optimizer.traffic import Traffic

Directions = Mapping[loads.Direction, float]


def saving(controller: Controller) -> power.Saving:
    """Counts only cables that were read back as off. Every chassis counts as on, and a failed cable not at all."""
    network, cables = controller.layout.network, controller.layout.cables
    if network is None:
        return power.Saving(0, 0, 0, 0)
    levels = {
        link.id: link.cables - sum(controller.sleeper.state(cable) == State.ASLEEP for cable in cables[link.id])
        for link in network.links
    }
    node_mbps = {}
    if any(node.profile for node in network.nodes):
        node_mbps = _node_mbps(controller, controller.traffic(controller.policy.window), controller.direction_mbps())
    return power.saving(network, levels, power.powered_watts(network, levels, node_mbps), node_mbps)


def _node_mbps(controller: Controller, traffic: Traffic, directions: Directions) -> dict[str, float]:
    mbps = dict.fromkeys(controller.layout.dpids, 0.0)
    for (source, _), sent in traffic.items():
        mbps[source] += sent
    for (_, entered), carried in directions.items():
        mbps[entered] += carried
    return mbps


def warnings(controller: Controller) -> list[str]:
    """What an operator should look into."""
    inventory, sleeper = controller.inventory, controller.sleeper
    failed = [cable for cable in inventory.cables() if sleeper.state(cable) == State.FAILED]
    return [
        *controller.layout.differences,
        *(f"the cable from {inventory.describe(a)} to {inventory.describe(b)} has failed" for a, b in failed),
        *(
            f"{inventory.describe(end)} leads to a switch that is not connected, so no cable will sleep"
            for end in inventory.unseen()
        ),
    ]


def snapshot(controller: Controller) -> dict[str, Any]:
    layout, policy, sleeper, saved = controller.layout, controller.policy, controller.sleeper, saving(controller)
    plan, traffic, directions = policy.intent.plan, controller.traffic(policy.window), controller.direction_mbps()
    return {
        "settled": controller.settled,
        "reason": policy.intent.reason,
        "plan": plan and plan.model_dump(include={"model", "method", "status", "watts", "bound", "seconds"}),
        "optimizer_trouble": policy.trouble,
        "warnings": warnings(controller),
        "power": {
            "cables": saved.cables,
            "cables_asleep": saved.cables_asleep,
            "watts": saved.watts,
            "watts_all_awake": saved.watts_all_awake,
            "percent_saved": saved.percent_saved,
            "modelled_from": layout.network and layout.network.power_figures,
        },
        "counts": {
            "plans_taken": policy.plans_taken,
            "cable_sleeps": sleeper.sleeps,
            "cable_wakes": sleeper.wakes,
            "rejected_changes": controller.rejections,
        },
        "nodes": _nodes(controller, _node_mbps(controller, traffic, directions)),
        "links": _links(controller, directions),
        "traffic": [
            {"source": source, "target": target, "mbps": mbps} for (source, target), mbps in sorted(traffic.items())
        ],
    }


def _nodes(controller: Controller, node_mbps: Mapping[str, float]) -> list[dict[str, Any]]:
    inventory, places = controller.inventory, controller.hosts.places
    return [
        {
            "id": node_id,
            "dpid": dpid,
            "connected": inventory.is_connected(dpid),
            "mbps": node_mbps[node_id],
            "host_ports": sorted(end.port for end in inventory.host_ports if end.dpid == dpid),
            "hosts": [{"mac": mac, "port": at.port} for mac, at in places.items() if at.dpid == dpid],
        }
        for node_id, dpid in controller.layout.dpids.items()
    ]


def _links(controller: Controller, directions: Directions) -> list[dict[str, Any]]:
    layout = controller.layout
    link_mbps = loads.link_mbps(layout.network, directions) if layout.network else {}
    return [
        {
            "id": link.id,
            "a": link.a,
            "b": link.b,
            "cable_mbps": link.cable_mbps,
            "mbps": link_mbps.get(link.id, 0.0),
            "cables": [
                {
                    "ports": [cable.port_at(layout.dpids[end]) for end in (link.a, link.b)],
                    "state": controller.sleeper.state(cable).value,
                }
                for cable in layout.cables[link.id]
            ],
        }
        for link in layout.links.values()
    ]
