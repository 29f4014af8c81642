"""Commands become OpenFlow messages."""

from __future__ import annotations

from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from controller.core import commands as do
from controller.core.rules import Action, Actions, Bucket, Effect, Match, Slot, Table

COOKIE = int.from_bytes(b"lowtide\x01", "big")  # the last byte is the version of the pipeline
EVERY_BIT = 2**64 - 1
VLAN_ETHERTYPE = 0x8100


def message(datapath: Any, command: do.ToSwitch) -> Any:
    change = _change(datapath, command)
    return _order(datapath, command) if change is None else change


def _change(datapath: Any, command: do.ToSwitch) -> Any:
    match command:
        case do.PutRule(_, slot, effect, exists):
            verb = ofp.OFPFC_MODIFY_STRICT if exists else ofp.OFPFC_ADD
            return _flow_mod(datapath, verb, slot, instructions=_instructions(effect))
        case do.DeleteRule(_, slot):
            return _flow_mod(datapath, ofp.OFPFC_DELETE_STRICT, slot, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY)
        case do.AddGroup(_, number, group):
            return parser.OFPGroupMod(datapath, ofp.OFPGC_ADD, ofp.OFPGT_SELECT, number, list(map(_bucket, group)))
        case do.DeleteGroup(_, number):
            return parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, ofp.OFPGT_SELECT, number)
        case do.PutMeter(_, number, meter, exists):
            band = parser.OFPMeterBandDrop(meter.packets_per_second, meter.burst_packets)
            verb = ofp.OFPMC_MODIFY if exists else ofp.OFPMC_ADD
            return parser.OFPMeterMod(datapath, verb, ofp.OFPMF_PKTPS | ofp.OFPMF_BURST, number, [band])
    return None


def _order(datapath: Any, command: do.ToSwitch) -> Any:
    match command:
        case do.Barrier():
            return parser.OFPBarrierRequest(datapath)
        case do.SetPort(_, number, mac, disabled):
            config = ofp.OFPPC_PORT_DOWN if disabled else 0
            return parser.OFPPortMod(datapath, number, mac, config, mask=ofp.OFPPC_PORT_DOWN, advertise=0)
        case do.SendFrame(_, port, frame):
            output = [parser.OFPActionOutput(port)]
            return parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, output, frame)
        case do.ReadPorts():
            return parser.OFPPortDescStatsRequest(datapath)
        case do.CountPorts():
            return parser.OFPPortStatsRequest(datapath)
        case do.CountRoutes():
            return parser.OFPFlowStatsRequest(datapath, table_id=Table.ROUTE, cookie=COOKIE, cookie_mask=EVERY_BIT)
    raise TypeError(command)


def _flow_mod(datapath: Any, verb: int, slot: Slot, **rest: object) -> Any:
    where = {"table_id": slot.table, "priority": slot.priority, "match": _match(slot.match)}
    return parser.OFPFlowMod(datapath, cookie=COOKIE, cookie_mask=EVERY_BIT, command=verb, **where, **rest)


def _match(match: Match) -> Any:
    fields = {name: value for name, value in match._asdict().items() if value is not None}
    if "label" in fields:
        fields["vlan_vid"] = ofp.OFPVID_PRESENT | fields.pop("label")
    if "egress" in fields:
        fields["metadata"] = fields.pop("egress")
    return parser.OFPMatch(**fields)


def _instructions(effect: Effect) -> list[Any]:
    instructions = []
    if effect.meter is not None:
        instructions.append(parser.OFPInstructionMeter(effect.meter))
    if effect.actions:
        instructions.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, _actions(effect.actions)))
    if effect.egress is not None:
        instructions.append(parser.OFPInstructionWriteMetadata(effect.egress, EVERY_BIT))
    if effect.goto is not None:
        instructions.append(parser.OFPInstructionGotoTable(effect.goto))
    return instructions


def _bucket(bucket: Bucket) -> Any:
    """Watching its own port lets a switch stop using a dead cable before the controller hears of it."""
    return parser.OFPBucket(bucket.weight, bucket.actions[-1].number, ofp.OFPG_ANY, _actions(bucket.actions))


def _actions(actions: Actions) -> list[Any]:
    return list(map(_action, actions))


def _action(action: Action) -> Any:
    match action.kind:
        case "output":
            return parser.OFPActionOutput(action.number)
        case "group":
            return parser.OFPActionGroup(action.number)
        case "controller":
            return parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
        case "push":
            return parser.OFPActionPushVlan(VLAN_ETHERTYPE)
        case "label":
            return parser.OFPActionSetField(vlan_vid=ofp.OFPVID_PRESENT | action.number)
        case "pop":
            return parser.OFPActionPopVlan()
