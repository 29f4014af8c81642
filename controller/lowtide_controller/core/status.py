"""What the controller knows, as plain data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from lowtide_controller.core import accounting
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages.events import End
from lowtide_controller.core.observer import Observer
from lowtide_controller.core.pipelines import requirements
from lowtide_controller.core.pipelines.routing import Hops
from lowtide_controller.core.rollout.sleep import State
from lowtide_controller.core.topology.inventory import Cable
from lowtide_optimizer.model import loads, power
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Link
from lowtide_optimizer.model.plan import Plan


class Totals(NamedTuple):
    """What is counted outside the core."""

    joules: float = 0
    joules_all_awake: float = 0
    exceptions: int = 0
    frames_dropped: int = 0


NO_TOTALS = Totals()
PLAN_KEYS = {"model", "method", "status", "objective", "watts", "bound", "seconds"}


def route(controller: Controller, source: str, target: str) -> dict[str, Any]:
    """As it is laid on the switches, whether by a plan or not."""
    layout, laid = controller.layout, controller.steering.laid
    pair, ids = (layout.dpids[source], layout.dpids[target]), {dpid: node_id for node_id, dpid in layout.dpids.items()}
    link_at = {end: link_id for link_id, cables in layout.cables.items() for cable in cables for end in cable}

    def way(hops: Hops) -> dict[str, list[str]]:
        links = [link_at.get(End(hop.tail, hop.ports[0]), "") for hop in hops]
        return {"nodes": [source, *(ids[hop.head] for hop in hops)], "links": links}

    return {
        "source": source,
        "target": target,
        "mbps": controller.traffic(controller.policy.window).get((source, target), 0.0),
        "paths": [{"share": share, **way(hops)} for share, hops in (laid.routes.get(pair, ()) if laid else ())],
        "backup": way(laid.backups[pair]) if laid and pair in laid.backups else None,
    }


def plan_in_force(controller: Controller) -> Plan | None:
    """With the levels that the links really have. For an observer, it is the plan that would be in force."""
    if (network := controller.layout.network) is None:
        return None
    intent = controller.policy.intent
    shown = accounting.levels(controller) | dict(intent.levels if isinstance(controller, Observer) else {})
    return intent.as_plan(network, shown, controller.settings, controller.policy.refusal)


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
        for lack in requirements.lacks(switch.features, switch.foreign_rules, controller.settings):
            yield f"switch {switch.name} {lack.text}"
    for link_id, cables in controller.layout.cables.items():
        if cables[0] in controller.rates.resting(controller.now):
            yield f"link {link_id}: its speed could not be changed; the log says why"
    if steering.unprotected:
        yield f"{steering.unprotected} routes have no backup"
    if steering.trouble:
        yield steering.trouble


def snapshot(controller: Controller, totals: Totals = NO_TOTALS) -> dict[str, Any]:
    policy, sleeper, saved = controller.policy, controller.sleeper, accounting.saving(controller)
    plan, traffic, directions = policy.intent.plan, controller.traffic(policy.window), controller.direction_mbps()
    node_mbps = accounting.node_loads(controller, traffic, directions)
    return {
        "paused": policy.paused,
        "settings": controller.settings.model_dump(),
        "backup": MODELS[controller.settings.model].under(controller.settings).backup,
        "models": list(MODELS),
        "settled": controller.settled,
        "reason": policy.intent.reason,
        "plan": plan and plan.model_dump(include=PLAN_KEYS) | {"gap": plan.gap},
        "optimizer_trouble": policy.lateness(controller.now) or policy.trouble,
        "optimizer_silent": policy.is_silent(controller.now),
        "no_plan_reason": policy.refusal and policy.refusal.reason,
        "warnings": warnings(controller),
        "power": _power(controller, saved) | {"joules": totals.joules, "joules_all_awake": totals.joules_all_awake},
        "observing": _observing(controller) if isinstance(controller, Observer) else None,
        "last_rollout": controller.stopwatch.last and controller.stopwatch.last._asdict(),
        "counts": {
            "plans_taken": policy.plans_taken,
            "cable_sleeps": sleeper.sleeps,
            "cable_wakes": sleeper.wakes,
            "rate_shifts": controller.rates.shifts,
            "rules": sum(len(tables.rules) for tables in controller.steering.rollout.held.values()),
            "groups": sum(len(tables.groups) for tables in controller.steering.rollout.held.values()),
            "openflow_errors": controller.rejections,
            "exceptions": totals.exceptions,
            "frames_dropped": totals.frames_dropped,
        },
        "domains": _domains(controller, node_mbps),
        "nodes": _nodes(controller, node_mbps),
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
        "power_figures": controller.layout.network and controller.layout.network.power_figures,
    }


def _observing(observer: Observer) -> dict[str, Any]:
    possible = accounting.possible_saving(observer)
    return {"traffic_is": observer.ESTIMATE, "possible": possible and _power(observer, possible)}


def _domains(controller: Controller, node_mbps: Mapping[str, float]) -> list[dict[str, Any]]:
    if (network := controller.layout.network) is None:
        return []
    watts = power.domain_watts(network, accounting.levels(controller), node_mbps, [node.id for node in network.nodes])
    return [
        {"id": name, "watts": watts[name], "max_watts": network.caps.get(name)} for name in watts if name is not None
    ]


def _nodes(controller: Controller, node_mbps: Mapping[str, float]) -> list[dict[str, Any]]:
    inventory, places = controller.inventory, controller.hosts.places
    return [
        {
            "id": node_id,
            "dpid": dpid,
            "domain": controller.layout.nodes[node_id].domain,
            "connected": inventory.is_connected(dpid),
            "features": inventory.switches[dpid].features._asdict(),
            "foreign_rules": inventory.switches[dpid].foreign_rules,
            "mbps": node_mbps[node_id],
            "host_ports": sorted(end.port for end in inventory.host_ports if end.dpid == dpid),
            "hosts": [{"mac": mac, "port": at.port} for mac, at in places.items() if at.dpid == dpid],
        }
        for node_id, dpid in controller.layout.dpids.items()
    ]


def _links(controller: Controller, directions: accounting.Directions) -> list[dict[str, Any]]:
    layout = controller.layout
    link_mbps = loads.link_mbps(layout.network, directions) if layout.network else {}
    level_of = accounting.levels(controller)
    return [
        {
            "id": link.id,
            "a": link.a,
            "b": link.b,
            "cable_mbps": link.cable_mbps,
            "held": link.id in controller.policy.held,
            "level": level_of.get(link.id, 0),
            "top_level": link.top_level,
            "capacity_mbps": link.state_at(level_of.get(link.id, 0)).mbps,
            "mbps": link_mbps.get(link.id, 0.0),
            "cables": [
                {
                    "ports": [cable.port_at(layout.dpids[end]) for end in (link.a, link.b)],
                    "state": controller.sleeper.state(cable).value,
                    "reason": _reason(controller, link, cable),
                }
                for cable in layout.cables[link.id]
            ],
        }
        for link in layout.links.values()
    ]


def _reason(controller: Controller, link: Link, cable: Cable) -> str:
    """Why it is in its state."""
    state, intent = controller.sleeper.state(cable), controller.policy.intent
    if state == State.FAILED:
        return "a port is down, or its switch is gone, or no probe crosses it"
    if state == State.SHIFTING:
        return "its speed is being changed"
    if state == State.WAKING or (state != State.AWAKE and link.id not in intent.levels):
        return controller.sleeper.reasons.get(cable, intent.reason)
    if isinstance(controller, Observer):
        return "an observer changes nothing"
    if link.keep_awake or link.id in controller.policy.held:
        return "the link is marked keep_awake" if link.keep_awake else "the link is held awake"
    if link.id not in intent.levels:
        return intent.reason
    needed = link.cables_awake(intent.levels[link.id])
    awake = sum(controller.sleeper.state(each) == State.AWAKE for each in controller.layout.cables[link.id])
    lingering = ", and the rest are in use or were woken too lately to sleep" * (awake > needed)
    if link.states and needed:
        return f"{intent.reason} needs it at {link.state_at(intent.levels[link.id]).mbps:.4g} Mb/s"
    if link.cables == 1:
        return (
            f"{intent.reason} {'needs' if needed else 'does not need'} it"
            + ", but it is in use or was lately woken" * (awake > needed)
        )
    return f"{intent.reason} needs {needed} of its {link.cables} cables{lingering}"
