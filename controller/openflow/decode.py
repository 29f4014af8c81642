"""Parts of OpenFlow messages become the core's values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from controller.core.events import Count, Port
from controller.core.rules import (
    GROUP_IDS,
    METER_IDS,
    POP,
    PUSH,
    TO_CONTROLLER,
    Action,
    Actions,
    Bucket,
    Effect,
    Match,
    Meter,
    Slot,
    Tables,
)
from controller.openflow.encode import COOKIE

NO_COUNT, NO_DURATION = 2**64 - 1, 2**32 - 1  # all ones means unsupported
UNKNOWN_ACTION = Action("output", 0)  # equal to nothing that we send, so the rule that has it is replaced


def is_physical(description: Any) -> bool:
    return bool(1 <= description.port_no <= ofp.OFPP_MAX)


def port(description: Any) -> Port:
    return Port(
        number=description.port_no,
        mac=description.hw_addr,
        mbps=description.curr_speed / 1000 or None,
        disabled=bool(description.config & ofp.OFPPC_PORT_DOWN),
        carrier=not description.state & ofp.OFPPS_LINK_DOWN,
    )


def ports(descriptions: Iterable[Any]) -> tuple[Port, ...]:
    return tuple(port(description) for description in descriptions if is_physical(description))


def switch_name(descriptions: Iterable[Any]) -> str | None:
    """Open vSwitch names its local port after the bridge."""
    names = (d.name.decode("ascii", "replace") for d in descriptions if d.port_no == ofp.OFPP_LOCAL)
    return next((name for name in names if name.isprintable()), None)


def port_counts(entries: Iterable[Any]) -> dict[int, Count]:
    return {entry.port_no: Count(entry.tx_bytes, _seconds(entry)) for entry in entries if entry.tx_bytes != NO_COUNT}


def route_counts(entries: Iterable[Any]) -> dict[int, Count]:
    counted = (entry for entry in entries if "metadata" in entry.match and entry.byte_count != NO_COUNT)
    return {entry.match["metadata"]: Count(entry.byte_count, _seconds(entry)) for entry in counted}


def _seconds(entry: Any) -> float | None:
    if entry.duration_sec == NO_DURATION or not (entry.duration_sec or entry.duration_nsec):
        return None
    return float(entry.duration_sec + entry.duration_nsec / 1e9)


def has_meters(features: Iterable[Any]) -> bool:
    needed = ofp.OFPMF_PKTPS | ofp.OFPMF_BURST
    return any(entry.max_meter >= len(METER_IDS) and entry.capabilities & needed == needed for entry in features)


def tables(rules: Iterable[Any], groups: Iterable[Any], meters: Iterable[Any]) -> Tables:
    """Our own share of what a switch holds."""
    return Tables(
        {_slot(rule): _effect(rule.instructions) for rule in rules if rule.cookie == COOKIE},
        {
            group.group_id: tuple(Bucket(bucket.weight, _actions(bucket.actions)) for bucket in group.buckets)
            for group in groups
            if group.group_id in GROUP_IDS
        },
        {meter.meter_id: _meter(meter.bands) for meter in meters if meter.meter_id in METER_IDS},
    )


def _meter(bands: list[Any]) -> Meter:
    return Meter(bands[0].rate, bands[0].burst_size) if bands else Meter(0, 0)


def _slot(rule: Any) -> Slot:
    fields = dict(rule.match.items())
    label = fields["vlan_vid"] & ~ofp.OFPVID_PRESENT if "vlan_vid" in fields else None
    plain = {name: fields.get(name) for name in ("in_port", "eth_src", "eth_dst", "eth_type")}
    return Slot(rule.table_id, rule.priority, Match(**plain, label=label, egress=fields.get("metadata")))


def _effect(instructions: Iterable[Any]) -> Effect:
    effect = Effect()
    for instruction in instructions:
        match instruction:
            case parser.OFPInstructionMeter():
                effect = effect._replace(meter=instruction.meter_id)
            case parser.OFPInstructionActions():
                effect = effect._replace(actions=_actions(instruction.actions))
            case parser.OFPInstructionWriteMetadata():
                effect = effect._replace(egress=instruction.metadata)
            case parser.OFPInstructionGotoTable():
                effect = effect._replace(goto=instruction.table_id)
    return effect


def _actions(actions: Iterable[Any]) -> Actions:
    return tuple(map(_action, actions))


def _action(action: Any) -> Action:
    match action:
        case parser.OFPActionOutput():
            return TO_CONTROLLER if action.port == ofp.OFPP_CONTROLLER else Action("output", action.port)
        case parser.OFPActionGroup():
            return Action("group", action.group_id)
        case parser.OFPActionPushVlan():
            return PUSH
        case parser.OFPActionPopVlan():
            return POP
        case parser.OFPActionSetField() if action.key == "vlan_vid":
            return Action("label", action.value & ~ofp.OFPVID_PRESENT)
    return UNKNOWN_ACTION


def error(message: Any) -> str:
    if message.type == ofp.OFPET_EXPERIMENTER:
        return f"vendor error {message.exp_type}"
    return str(ofp.ofp_error_code_to_str(message.type, message.code))
