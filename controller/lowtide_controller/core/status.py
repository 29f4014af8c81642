"""Read a controller's state into the values that it reports: its status, one route, and the current plan.

`status_model` defines those values. Only the thread that owns the controller may call these functions. What they return
is never modified afterwards, so it can be handed to another thread.

A link's *level* is how many of its cables are awake or, if it has rate states, which of its speeds it runs at. A
*domain* is a group of nodes whose watts are counted, and may be capped, together. An *observer* is a controller that
plans but changes nothing.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
The *sleeper* turns cables off and on, and knows the state of each. A *rollout* puts a plan into effect.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from lowtide_controller.core import accounting, explanations
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.observer import HOW_TRAFFIC_IS_ESTIMATED, Observer
from lowtide_controller.core.pipelines.routing import Hops
from lowtide_controller.core.status_model import (
    CableStatus,
    Counts,
    DemandStatus,
    DomainStatus,
    HostStatus,
    LinkStatus,
    NodeStatus,
    Observation,
    PathStatus,
    PlanSummary,
    Power,
    PowerAndEnergy,
    RouteStatus,
    Status,
    SwitchFeatures,
    WorkingPathStatus,
)
from lowtide_controller.core.topology.layout import Layout
from lowtide_optimizer.model import power
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Plan


class Totals(NamedTuple):
    """The numbers in the status that are counted outside the core, by the history and the driver."""

    joules: float = 0
    joules_all_awake: float = 0
    exceptions: int = 0
    frames_dropped: int = 0


NO_TOTALS = Totals()


def snapshot(controller: Controller, totals: Totals = NO_TOTALS) -> Status:
    """Return the controller's whole status."""
    policy = controller.policy
    settings = controller.settings
    layout = controller.layout
    levels = accounting.actual_levels(controller)
    traffic = controller.traffic(policy.window_seconds)
    loads = controller.monitor.all_loads(traffic)
    power_now = _power(layout.network, levels, loads.node_mbps)
    return Status(
        paused=policy.paused,
        settings=settings,
        backup=MODELS[settings.model].with_settings(settings).backup,
        models=list(MODELS),
        settled=controller.settled,
        reason=policy.intent.reason,
        plan=_plan_summary(policy.intent.plan) if policy.intent.plan else None,
        optimizer_trouble=policy.lateness(controller.now) or policy.trouble,
        optimizer_silent=policy.is_silent(controller.now),
        no_plan_reason=policy.refusal.reason if policy.refusal else None,
        warnings=explanations.warnings(controller),
        power=PowerAndEnergy(**vars(power_now), joules=totals.joules, joules_all_awake=totals.joules_all_awake),
        observing=_observation(controller, loads.node_mbps) if isinstance(controller, Observer) else None,
        last_rollout=controller.stopwatch.last,
        counts=_counts(controller, totals),
        domains=_domains(layout.network, levels, loads.node_mbps),
        nodes=[_node(controller, node_id, loads.node_mbps.get(node_id, 0.0)) for node_id in layout.dpids],
        # A link whose cables have all failed has neither a level nor a load.
        links=[
            _link(controller, link, levels.get(link.id, 0), loads.link_mbps.get(link.id, 0.0))
            for link in layout.links.values()
        ],
        traffic=[
            DemandStatus(source, target, mbps, policy.intent.limits.get((source, target)))
            for (source, target), mbps in sorted(traffic.items())
        ],
    )


def _plan_summary(plan: Plan) -> PlanSummary:
    return PlanSummary(
        model=plan.model,
        method=plan.method,
        status=plan.status,
        objective=plan.objective,
        bound=plan.bound,
        watts=plan.watts,
        seconds=plan.seconds,
        gap=plan.gap,
    )


def _power(network: Network | None, levels: Mapping[str, int], node_mbps: Mapping[str, float]) -> Power:
    saving = accounting.saving_at(network, levels, node_mbps)
    return Power(
        cables=saving.cables,
        cables_asleep=saving.cables_asleep,
        watts=saving.watts,
        watts_all_awake=saving.watts_all_awake,
        percent_saved=saving.percent_saved,
        power_figures=network.power_figures if network else None,
    )


def _observation(observer: Observer, node_mbps: Mapping[str, float]) -> Observation:
    planned_levels = observer.policy.intent.levels
    possible = _power(observer.layout.network, planned_levels, node_mbps) if planned_levels else None
    return Observation(traffic_is=HOW_TRAFFIC_IS_ESTIMATED, possible=possible)


def _counts(controller: Controller, totals: Totals) -> Counts:
    held_tables = controller.steering.rollout.held.values()
    return Counts(
        plans_taken=controller.policy.plans_taken,
        cable_sleeps=controller.sleeper.transitions.sleeps,
        cable_wakes=controller.sleeper.transitions.wakes,
        rate_shifts=controller.ports.speeds.changes_made,
        rules=sum(len(tables.rules) for tables in held_tables),
        groups=sum(len(tables.groups) for tables in held_tables),
        openflow_errors=controller.rejections,
        exceptions=totals.exceptions,
        frames_dropped=totals.frames_dropped,
    )


def _domains(network: Network | None, levels: Mapping[str, int], node_mbps: Mapping[str, float]) -> list[DomainStatus]:
    if network is None:
        return []
    domain_watts = power.consumption(network, levels, node_mbps).domain_watts
    return [
        DomainStatus(id=domain_id, watts=watts, max_watts=network.domain_caps.get(domain_id))
        for domain_id, watts in domain_watts.items()
        if domain_id is not None
    ]


def _node(controller: Controller, node_id: str, mbps: float) -> NodeStatus:
    inventory = controller.inventory
    dpid = controller.layout.dpids[node_id]
    switch = inventory.switches[dpid]
    host_locations = controller.hosts.locations
    return NodeStatus(
        id=node_id,
        dpid=dpid,
        domain=controller.layout.nodes[node_id].domain,
        connected=inventory.is_connected(dpid),
        features=SwitchFeatures(
            tables=switch.features.tables,
            select_groups=switch.features.select_groups,
            failover_groups=switch.features.failover_groups,
            chained_groups=switch.features.chained_groups,
            meters=switch.features.meters,
        ),
        foreign_rules=switch.foreign_rules,
        mbps=mbps,
        host_ports=sorted(number for switch_dpid, number in inventory.host_ports if switch_dpid == dpid),
        hosts=[HostStatus(mac, location.port) for mac, location in host_locations.items() if location.dpid == dpid],
    )


def _link(controller: Controller, link: Link, level: int, mbps: float) -> LinkStatus:
    layout = controller.layout
    cables = [
        CableStatus(
            ports=[cable.port_at(layout.dpids[link.a]), cable.port_at(layout.dpids[link.b])],
            state=controller.sleeper.state(cable).value,
            reason=explanations.cable_reason(controller, link, cable),
        )
        for cable in layout.cables[link.id]
    ]
    return LinkStatus(
        id=link.id,
        a=link.a,
        b=link.b,
        cable_mbps=link.cable_mbps,
        held=link.id in controller.policy.held_links,
        level=level,
        top_level=link.top_level,
        capacity_mbps=link.state_at(level).mbps,
        mbps=mbps,
        cables=cables,
    )


def route(controller: Controller, source: str, target: str) -> RouteStatus:
    """Return the route between two nodes as the switches are given it, whether it comes from a plan or not."""
    layout = controller.layout
    routing = controller.steering.compiler.compiled.routing
    dpid_pair = (layout.dpids[source], layout.dpids[target])
    paths = []
    for share, hops in routing.routes.get(dpid_pair, ()):
        path = _named_path(layout, source, hops)
        paths.append(WorkingPathStatus(path.nodes, path.links, share))
    backup = _named_path(layout, source, routing.backups[dpid_pair]) if dpid_pair in routing.backups else None
    mbps = controller.traffic(controller.policy.window_seconds).get((source, target), 0.0)
    return RouteStatus(source, target, mbps, paths, backup)


def _named_path(layout: Layout, source: str, hops: Hops) -> PathStatus:
    """Return a path by the ids of its nodes and links, given its hops, which know only dpids and ports."""
    node_ids = {dpid: node_id for node_id, dpid in layout.dpids.items()}
    link_ids: dict[SwitchPort, str] = {}
    for link_id, cables in layout.cables.items():
        for cable in cables:
            link_ids[cable.low] = link_id
            link_ids[cable.high] = link_id
    return PathStatus(
        nodes=[source, *(node_ids[hop.head] for hop in hops)],
        links=[link_ids.get(SwitchPort(hop.tail, hop.ports[0]), "") for hop in hops],
    )


def current_plan(controller: Controller) -> Plan | None:
    """Return the current plan with the levels that the links really have, or None while no switch is connected.

    An observer changes no link, so its plan is shown with the levels that it would set.
    """
    network = controller.layout.network
    if network is None:
        return None
    intent = controller.policy.intent
    levels = accounting.actual_levels(controller)
    if isinstance(controller, Observer):
        levels.update(intent.levels)
    return intent.as_plan(network, levels, controller.settings, controller.policy.refusal)
