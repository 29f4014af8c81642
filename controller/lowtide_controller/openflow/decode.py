"""Parts of OpenFlow messages become the core's values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from lowtide_controller.core.messages.events import Count, Features, Port
from lowtide_controller.core.messages.rules import (
    BACK,
    GROUP_IDS,
    METER_IDS,
    POP,
    PUSH,
    RATE_METER_IDS,
    TO_CONTROLLER,
    Action,
    Actions,
    Bucket,
    Effect,
    Group,
    Match,
    Meter,
    Slot,
    Tables,
)
from lowtide_controller.openflow.encode import COOKIE, SPEED_BITS

NO_COUNT, NO_DURATION = 2**64 - 1, 2**32 - 1  # all ones means unsupported
UNKNOWN_ACTION = Action("output", 0)  # equal to nothing that we send, so the rule that has it is replaced
RESERVED_OUTPUTS = {ofp.OFPP_CONTROLLER: TO_CONTROLLER, ofp.OFPP_IN_PORT: BACK}


def is_physical(description: Any) -> bool:
    return bool(1 <= description.port_no <= ofp.OFPP_MAX)


def port(description: Any) -> Port:
    return Port(
        number=description.port_no,
        mac=description.hw_addr,
        mbps=description.curr_speed / 1000 or None,
        disabled=bool(description.config & ofp.OFPPC_PORT_DOWN),
        carrier=not description.state & ofp.OFPPS_LINK_DOWN,
        speeds=frozenset(mbps for mbps, bit in SPEED_BITS.items() if description.supported & bit),
    )


def ports(descriptions: Iterable[Any]) -> tuple[Port, ...]:
    return tuple(port(description) for description in descriptions if is_physical(description))


def switch_name(descriptions: Iterable[Any]) -> str | None:
    """Open vSwitch names its local port after the bridge."""
    names = (d.name.decode("ascii", "replace") for d in descriptions if d.port_no == ofp.OFPP_LOCAL)
    return next((name for name in names if name.isprintable()), None)


def port_counts(entries: Iterable[Any], field: str) -> dict[int, Count]:
    counted = ((entry, getattr(entry, field)) for entry in entries)
    return {entry.port_no: Count(count, _seconds(entry)) for entry, count in counted if count != NO_COUNT}


def route_counts(entries: Iterable[Any]) -> dict[int, Count]:
    counted = (entry for entry in entries if entry.egress is not None and entry.byte_count != NO_COUNT)
    return {entry.egress: Count(entry.byte_count, _seconds(entry)) for entry in counted}


def _seconds(entry: Any) -> float | None:
    if entry.duration_sec == NO_DURATION or not (entry.duration_sec or entry.duration_nsec):
        return None
    return float(entry.duration_sec + entry.duration_nsec / 1e9)


def features(switch: list[Any], groups: list[Any], meters: list[Any]) -> Features:
    """Each list is empty if the switch refused the question."""
    needed = ofp.OFPMF_PKTPS | ofp.OFPMF_KBPS | ofp.OFPMF_BURST
    return Features(
        tables=max((reply.n_tables for reply in switch), default=0),
        select_groups=any(entry.types & 1 << ofp.OFPGT_SELECT for entry in groups),
        failover_groups=any(entry.types & 1 << ofp.OFPGT_FF for entry in groups),
        chained_groups=any(entry.capabilities & ofp.OFPGFC_CHAINING for entry in groups),
        meters=any(entry.max_meter >= len(METER_IDS) and entry.capabilities & needed == needed for entry in meters),
    )


def tables(rules: Iterable[Any], groups: Iterable[Any], meters: Iterable[Any]) -> Tables:
    """Our own share of what a switch holds."""
    return Tables(
        {_slot(rule): _effect(rule.instructions) for rule in rules if rule.cookie == COOKIE},
        {
            group.group_id: Group(tuple(map(_bucket, group.buckets)), failover=group.type == ofp.OFPGT_FF)
            for group in groups
            if group.group_id in GROUP_IDS
        },
        {m.meter_id: _meter(m) for m in meters if m.meter_id in METER_IDS or m.meter_id in RATE_METER_IDS},
    )


def _bucket(bucket: Any) -> Bucket:
    by_port = bucket.watch_group == ofp.OFPG_ANY
    watched = Action("output", bucket.watch_port) if by_port else Action("group", bucket.watch_group)
    return Bucket(bucket.weight, _actions(bucket.actions), watched)


def _meter(meter: Any) -> Meter:
    rate, burst = (meter.bands[0].rate, meter.bands[0].burst_size) if meter.bands else (0, 0)
    return Meter(rate, burst, "kilobits" if meter.flags & ofp.OFPMF_KBPS else "packets")


def _slot(rule: Any) -> Slot:
    fields = dict(rule.match.items())
    label = fields["vlan_vid"] & ~ofp.OFPVID_PRESENT if "vlan_vid" in fields else None
    plain = {name: fields.get(name) for name in ("in_port", "eth_src", "eth_dst", "eth_type")}
    return Slot(rule.table_id, rule.priority, Match(**plain, label=label, egress=fields.get("metadata")))


def _effect(instructions: Iterable[Any]) -> Effect:
    effect = Effect()
    for instruction in instructions:
        match instruction.type:
            case ofp.OFPIT_METER:
                effect = effect._replace(meter=instruction.meter_id)
            case ofp.OFPIT_APPLY_ACTIONS:
                effect = effect._replace(actions=_actions(instruction.actions))
            case ofp.OFPIT_WRITE_METADATA:
                effect = effect._replace(egress=instruction.metadata)
            case ofp.OFPIT_GOTO_TABLE:
                effect = effect._replace(goto=instruction.table_id)
    return effect


def _actions(actions: Iterable[Any]) -> Actions:
    return tuple(map(_action, actions))


def _action(action: Any) -> Action:
    match action.type:
        case ofp.OFPAT_OUTPUT:
            return RESERVED_OUTPUTS.get(action.port, Action("output", action.port))
        case ofp.OFPAT_GROUP:
            return Action("group", action.group_id)
        case ofp.OFPAT_PUSH_VLAN:
            return PUSH
        case ofp.OFPAT_POP_VLAN:
            return POP
        case ofp.OFPAT_SET_FIELD if action.key == "vlan_vid":
            return Action("label", action.value & ~ofp.OFPVID_PRESENT)
    return UNKNOWN_ACTION


def error(message: Any) -> str:
    if message.type == ofp.OFPET_EXPERIMENTER:
        return f"vendor error {message.exp_type}"
    return str(ofp.ofp_error_code_to_str(message.type, message.code))
