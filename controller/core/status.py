"""What the controller knows, as plain data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from controller.core import needs
from controller.core.loop import Controller
from controller.core.observer import Observer
from controller.core.sleep import State
from optimizer import loads, power
from optimizer.network import Link
from optimizer.plan import Plan
from optimizer.traffic import Traffic

Directions = Mapping[loads.Direction, float]


def saving(controller: Controller) -> power.Saving:
    """Counts only what was really switched. Every chassis counts as on, and a failed cable not at all."""
    network = controller.layout.network
    return _saving(controller, {link.id: _level(controller, link) for link in network.links} if network else {})


def plan_in_force(controller: Controller) -> Plan | None:
    """With the levels that the links really have. For an observer, it is the plan that would be in force."""
    if (network := controller.layout.network) is None:
        return None
    intent = controller.policy.intent
    levels = {link.id: _level(controller, link) for link in network.links}
    levels |= intent.levels if isinstance(controller, Observer) else {}
    return intent.as_plan(network, levels, controller.settings, controller.policy.refusal)


def possible_saving(observer: Observer) -> power.Saving | None:
    """What the plan for the estimated traffic would save, if there is one."""
    levels = observer.policy.intent.levels
    return _saving(observer, levels) if levels else None


def _level(controller: Controller, link: Link) -> int:
    cables = controller.layout.cables[link.id]
    awake = link.cables - sum(controller.sleeper.state(cable) == State.ASLEEP for cable in cables)
    return controller.rates.counted_level(link, cables[0]) if link.states and awake else awake


def _saving(controller: Controller, levels: Mapping[str, int]) -> power.Saving:
    if (network := controller.layout.network) is None:
        return power.Saving(0, 0, 0, 0)
    node_mbps = {}
    if any(node.profile for node in network.nodes):
        node_mbps = _node_mbps(controller, controller.traffic(controller.policy.window), controller.direction_mbps())
    return power.saving(network, levels, power.powered_watts(network, levels, node_mbps), node_mbps)


def _node_mbps(controller: Controller, traffic: Traffic, directions: Directions) -> dict[str, float]:
    network = controller.layout.network
    carried = loads.through_nodes(network, traffic.items(), directions) if network else {}
    return dict.fromkeys(controller.layout.dpids, 0.0) | carried


def warnings(controller: Controller) -> list[str]:
    """What an operator should look into."""
    inventory, sleeper = controller.inventory, controller.sleeper
    failed = [cable for cable in inventory.cables() if sleeper.state(cable) == State.FAILED]
    found = [*controller.layout.differences]
    found += (f"the cable from {inventory.describe(a)} to {inventory.describe(b)} has failed" for a, b in failed)
    return found + (controller.warnings() if isinstance(controller, Observer) else list(_hindrances(controller)))


def _hindrances(controller: Controller) -> Iterator[str]:
    inventory, steering = controller.inventory, controller.steering
    for end in inventory.unseen():
        yield f"{inventory.describe(end)} leads to a switch that is not connected, so no cable will sleep"
    for a, b in sorted(controller.layout.shunned):
        yield f"the cable from {inventory.describe(a)} to {inventory.describe(b)} keeps failing, so routes avoid it"
    for switch in map(inventory.switches.__getitem__, inventory.connected()):
        for lack in needs.lacks(switch.features, switch.foreign_rules, controller.settings):
            yield f"switch {switch.name} {lack.text}"
    for link_id, cables in controller.layout.cables.items():
        if cables[0] in controller.rates.resting(controller.now):
            yield f"link {link_id}: its speed could not be changed; the log says why"
    if steering.unprotected:
        yield f"{steering.unprotected} routes have no backup"
    if steering.trouble:
        yield steering.trouble


def snapshot(controller: Controller) -> dict[str, Any]:
    policy, sleeper, saved = controller.policy, controller.sleeper, saving(controller)
    plan, traffic, directions = policy.intent.plan, controller.traffic(policy.window), controller.direction_mbps()
    return {
        "settled": controller.settled,
        "reason": policy.intent.reason,
        "plan": plan and plan.model_dump(include={"model", "method", "status", "watts", "bound", "seconds"}),
        "optimizer_trouble": policy.lateness(controller.now) or policy.trouble,
        "no_plan": policy.refusal and policy.refusal.reason,
        "warnings": warnings(controller),
        "power": _power(controller, saved),
        "observing": _observing(controller) if isinstance(controller, Observer) else None,
        "last_rollout": controller.stopwatch.last and controller.stopwatch.last._asdict(),
        "counts": {
            "plans_taken": policy.plans_taken,
            "cable_sleeps": sleeper.sleeps,
            "cable_wakes": sleeper.wakes,
            "rate_shifts": controller.rates.shifts,
            "rules": sum(len(tables.rules) for tables in controller.steering.rollout.held.values()),
            "groups": sum(len(tables.groups) for tables in controller.steering.rollout.held.values()),
            "rejected_changes": controller.rejections,
        },
        "nodes": _nodes(controller, _node_mbps(controller, traffic, directions)),
        "links": _links(controller, directions),
        "traffic": [
            {"source": source, "target": target, "mbps": mbps, "limit_mbps": policy.intent.limits.get((source, target))}
            for (source, target), mbps in sorted(traffic.items())
        ],
    }


def _power(controller: Controller, saved: power.Saving) -> dict[str, Any]:
    return {
        "cables": saved.cables,
        "cables_asleep": saved.cables_asleep,
        "watts": saved.watts,
        "watts_all_awake": saved.watts_all_awake,
        "percent_saved": saved.percent_saved,
        "modelled_from": controller.layout.network and controller.layout.network.power_figures,
    }


def _observing(observer: Observer) -> dict[str, Any]:
    possible = possible_saving(observer)
    return {"traffic_is": observer.ESTIMATE, "possible": possible and _power(observer, possible)}


def _nodes(controller: Controller, node_mbps: Mapping[str, float]) -> list[dict[str, Any]]:
    inventory, places = controller.inventory, controller.hosts.places
    return [
        {
            "id": node_id,
            "dpid": dpid,
            "connected": inventory.is_connected(dpid),
            "features": inventory.switches[dpid].features._asdict(),
            "foreign_rules": inventory.switches[dpid].foreign_rules,
            "mbps": node_mbps[node_id],
            "host_ports": sorted(end.port for end in inventory.host_ports if end.dpid == dpid),
            "hosts": [{"mac": mac, "port": at.port} for mac, at in places.items() if at.dpid == dpid],
        }
        for node_id, dpid in controller.layout.dpids.items()
    ]


def _links(controller: Controller, directions: Directions) -> list[dict[str, Any]]:
    layout = controller.layout
    link_mbps = loads.link_mbps(layout.network, directions) if layout.network else {}
    levels = {link.id: _level(controller, link) for link in (layout.network.links if layout.network else ())}
    return [
        {
            "id": link.id,
            "a": link.a,
            "b": link.b,
            "cable_mbps": link.cable_mbps,
            "level": levels.get(link.id, 0),
            "capacity_mbps": link.rung(levels.get(link.id, 0)).mbps,
            "mbps": link_mbps.get(link.id, 0.0),
            "cables": [
                {
                    "ports": [cable.port_at(layout.dpids[end]) for end in (link.a, link.b)],
                    "state": controller.sleeper.state(cable).value,
                    "reason": controller.sleeper.reasons.get(cable),
                }
                for cable in layout.cables[link.id]
            ],
        }
        for link in layout.links.values()
    ]
