"""Translate the parts of OpenFlow 1.3 messages, as os-ken or Ryu has parsed them, into the core's plain values.

For flow entries, groups and meters this is the inverse of `encode.py`. Whatever Lowtide installed must decode to an
equal value, because the core compares what a switch holds with what it wants, and sends the difference.

In the core's values a *label* is a VLAN id, and an *egress* is the datapath id (dpid) of the switch that a frame must
reach, which is carried in the metadata.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

from os_ken.ofproto import ofproto_v1_3 as ofp

from lowtide_controller.core.messages.events import ByteCount, Features, Port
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
    FlowKey,
    Group,
    Instructions,
    Match,
    Meter,
    Tables,
)
from lowtide_controller.openflow.encode import COOKIE, SPEED_BITS

# A switch sets every bit of a statistic that it does not support.
UNSUPPORTED_COUNT = 2**64 - 1
UNSUPPORTED_DURATION = 2**32 - 1

# Stands for any action that Lowtide does not use. It equals none that we send, so the entry that has it is replaced.
UNKNOWN_ACTION = Action("output", 0)
RESERVED_PORT_ACTIONS = {ofp.OFPP_CONTROLLER: TO_CONTROLLER, ofp.OFPP_IN_PORT: BACK}
REQUIRED_METER_CAPABILITIES = ofp.OFPMF_PKTPS | ofp.OFPMF_KBPS | ofp.OFPMF_BURST

# Ports.


def is_physical(description: Any) -> bool:
    """Whether a port description (ofp_port) is of an ordinary port, and not a reserved one such as LOCAL."""
    return bool(1 <= description.port_no <= ofp.OFPP_MAX)


def port(description: Any) -> Port:
    """Decode a port description (ofp_port). OpenFlow gives its speed in kb/s, with 0 for unknown."""
    return Port(
        number=description.port_no,
        mac=description.hw_addr,
        mbps=description.curr_speed / 1000 if description.curr_speed else None,
        disabled=bool(description.config & ofp.OFPPC_PORT_DOWN),
        carrier=not description.state & ofp.OFPPS_LINK_DOWN,
        speeds=frozenset(mbps for mbps, bit in SPEED_BITS.items() if description.supported & bit),
    )


def ports(descriptions: Iterable[Any]) -> tuple[Port, ...]:
    """Decode a switch's port descriptions, leaving out the reserved ports."""
    return tuple(port(description) for description in descriptions if is_physical(description))


def switch_name(descriptions: Iterable[Any]) -> str | None:
    """Return the name of the switch's LOCAL port, if it has a printable one. Open vSwitch names it after the bridge."""
    for description in descriptions:
        if description.port_no == ofp.OFPP_LOCAL:
            name: str = description.name.decode("ascii", "replace")
            if name.isprintable():
                return name
    return None


# Counters.


def port_counts(port_stats: Iterable[Any], counter: Literal["tx_bytes", "rx_bytes"]) -> dict[int, ByteCount]:
    """Return one byte counter of each port that supports it, by port number."""
    counts = {}
    for entry in port_stats:
        byte_count = getattr(entry, counter)
        if byte_count != UNSUPPORTED_COUNT:
            counts[entry.port_no] = ByteCount(byte_count, _duration_seconds(entry))
    return counts


def route_counts(flow_stats: Iterable[Any]) -> dict[int, ByteCount]:
    """Return the byte counter of each route entry, by the dpid of its egress switch. The items are `LazyFlowStats`."""
    return {
        entry.egress: ByteCount(entry.byte_count, _duration_seconds(entry))
        for entry in flow_stats
        if entry.egress is not None and entry.byte_count != UNSUPPORTED_COUNT
    }


def _duration_seconds(entry: Any) -> float | None:
    """Return how long a port or flow entry has existed, or None if the switch reports all ones or zero."""
    is_zero = entry.duration_sec == 0 and entry.duration_nsec == 0
    if is_zero or entry.duration_sec == UNSUPPORTED_DURATION:
        return None
    return float(entry.duration_sec + entry.duration_nsec / 1e9)


# Features.


def features(switch_features: list[Any], group_features: list[Any], meter_features: list[Any]) -> Features:
    """Combine the replies to the three requests for features. A list is empty if the switch refused that request."""
    return Features(
        tables=max((reply.n_tables for reply in switch_features), default=0),
        select_groups=any(reply.types & (1 << ofp.OFPGT_SELECT) for reply in group_features),
        failover_groups=any(reply.types & (1 << ofp.OFPGT_FF) for reply in group_features),
        chained_groups=any(reply.capabilities & ofp.OFPGFC_CHAINING for reply in group_features),
        meters=any(_has_usable_meters(reply) for reply in meter_features),
    )


def _has_usable_meters(meter_features: Any) -> bool:
    """Whether a switch has enough meters for floods and packet-ins, and supports bursts and both units of rate."""
    has_enough = meter_features.max_meter >= len(METER_IDS)
    capabilities = meter_features.capabilities & REQUIRED_METER_CAPABILITIES
    return bool(has_enough and capabilities == REQUIRED_METER_CAPABILITIES)


# Flow entries, groups and meters.


def tables(flow_entries: Iterable[Any], groups: Iterable[Any], meters: Iterable[Any]) -> Tables:
    """Decode Lowtide's part of a switch's tables: the entries with our cookie, and groups and meters with our ids."""
    ours = Tables()
    for entry in flow_entries:
        if entry.cookie == COOKIE:
            ours.rules[_flow_key(entry)] = _instructions(entry.instructions)
    for group in groups:
        if group.group_id in GROUP_IDS:
            ours.groups[group.group_id] = _group(group)
    for meter in meters:
        if meter.meter_id in METER_IDS or meter.meter_id in RATE_METER_IDS:
            ours.meters[meter.meter_id] = _meter(meter)
    return ours


def _flow_key(entry: Any) -> FlowKey:
    fields = dict(entry.match.items())
    match = Match(
        in_port=fields.get("in_port"),
        eth_src=fields.get("eth_src"),
        eth_dst=fields.get("eth_dst"),
        eth_type=fields.get("eth_type"),
        label=_label(fields["vlan_vid"]) if "vlan_vid" in fields else None,
        egress=fields.get("metadata"),
    )
    return FlowKey(entry.table_id, entry.priority, match)


def _label(vlan_vid: int) -> int:
    """Return the VLAN id in a vlan_vid field, which also has a bit to say that a tag is present."""
    return int(vlan_vid & ~ofp.OFPVID_PRESENT)


def _instructions(instructions: Iterable[Any]) -> Instructions:
    """Decode a flow entry's instructions. Any kind that Lowtide does not use is ignored."""
    decoded = Instructions()
    for instruction in instructions:
        match instruction.type:
            case ofp.OFPIT_METER:
                decoded = decoded._replace(meter=instruction.meter_id)
            case ofp.OFPIT_APPLY_ACTIONS:
                decoded = decoded._replace(actions=_actions(instruction.actions))
            case ofp.OFPIT_WRITE_METADATA:
                decoded = decoded._replace(egress=instruction.metadata)
            case ofp.OFPIT_GOTO_TABLE:
                decoded = decoded._replace(goto=instruction.table_id)
    return decoded


def _actions(actions: Iterable[Any]) -> Actions:
    return tuple(_action(action) for action in actions)


def _action(action: Any) -> Action:
    match action.type:
        case ofp.OFPAT_OUTPUT:
            return RESERVED_PORT_ACTIONS.get(action.port, Action("output", action.port))
        case ofp.OFPAT_GROUP:
            return Action("group", action.group_id)
        case ofp.OFPAT_PUSH_VLAN:
            return PUSH
        case ofp.OFPAT_POP_VLAN:
            return POP
        case ofp.OFPAT_SET_FIELD if action.key == "vlan_vid":
            return Action("label", _label(action.value))
    return UNKNOWN_ACTION


def _group(group: Any) -> Group:
    buckets = tuple(_bucket(bucket) for bucket in group.buckets)
    return Group(buckets, failover=group.type == ofp.OFPGT_FF)


def _bucket(bucket: Any) -> Bucket:
    watches_a_port = bucket.watch_group == ofp.OFPG_ANY
    watched = Action("output", bucket.watch_port) if watches_a_port else Action("group", bucket.watch_group)
    return Bucket(bucket.weight, _actions(bucket.actions), watched)


def _meter(meter: Any) -> Meter:
    """Decode a meter's configuration from its first band. Lowtide's own meters have exactly one."""
    unit: Literal["packets", "kilobits"] = "kilobits" if meter.flags & ofp.OFPMF_KBPS else "packets"
    if not meter.bands:
        return Meter(0, 0, unit)
    band = meter.bands[0]
    return Meter(band.rate, band.burst_size, unit)


# Errors.


def refused_message_type(error: Any) -> int | None:
    """Return the type of the message that caused an error, or None if the error does not say.

    An error quotes the start of that message, and the type is the second byte of an OpenFlow header.
    """
    quoted = error.data or b""
    return quoted[1] if len(quoted) > 1 else None


def error_text(error: Any) -> str:
    """Describe an error message by the specification's name for its code."""
    if error.type == ofp.OFPET_EXPERIMENTER:
        return f"vendor error {error.exp_type}"
    return str(ofp.ofp_error_code_to_str(error.type, error.code))
