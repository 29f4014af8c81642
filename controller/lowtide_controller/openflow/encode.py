"""Commands become OpenFlow messages."""

from __future__ import annotations

from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages.rules import Action, Actions, Bucket, Effect, Match, Slot, Table

COOKIE = int.from_bytes(b"lowtide\x01", "big")  # the last byte is the version of the pipeline
EVERY_BIT = 2**64 - 1
VLAN_ETHERTYPE = 0x8100
METER_UNITS = {"packets": ofp.OFPMF_PKTPS, "kilobits": ofp.OFPMF_KBPS}
SPEED_BITS = {
    10.0: ofp.OFPPF_10MB_FD,
    100.0: ofp.OFPPF_100MB_FD,
    1e3: ofp.OFPPF_1GB_FD,
    1e4: ofp.OFPPF_10GB_FD,
    4e4: ofp.OFPPF_40GB_FD,
    1e5: ofp.OFPPF_100GB_FD,
    1e6: ofp.OFPPF_1TB_FD,
}


class Encoder:
    def __init__(self, datapath: Any) -> None:
        self._datapath, self._parser = datapath, datapath.ofproto_parser

    def message(self, command: do.ToSwitch) -> Any:
        change = self._change(command)
        return self._order(command) if change is None else change

    def _change(self, command: do.ToSwitch) -> Any:
        datapath, parser = self._datapath, self._parser
        match command:
            case do.PutRule(_, slot, effect, exists):
                verb = ofp.OFPFC_MODIFY_STRICT if exists else ofp.OFPFC_ADD
                return self._flow_mod(verb, slot, instructions=self._instructions(effect))
            case do.DeleteRule(_, slot):
                return self._flow_mod(ofp.OFPFC_DELETE_STRICT, slot, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY)
            case do.AddGroup(_, number, group):
                kind = ofp.OFPGT_FF if group.failover else ofp.OFPGT_SELECT
                return parser.OFPGroupMod(datapath, ofp.OFPGC_ADD, kind, number, list(map(self._bucket, group.buckets)))
            case do.DeleteGroup(_, number):
                return parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, ofp.OFPGT_SELECT, number)
            case do.PutMeter(_, number, meter, exists):
                verb = ofp.OFPMC_MODIFY if exists else ofp.OFPMC_ADD
                band = parser.OFPMeterBandDrop(meter.rate, meter.burst)
                return parser.OFPMeterMod(datapath, verb, METER_UNITS[meter.unit] | ofp.OFPMF_BURST, number, [band])
            case do.DeleteMeter(_, number):
                return parser.OFPMeterMod(datapath, ofp.OFPMC_DELETE, 0, number)
        return None

    def _order(self, command: do.ToSwitch) -> Any:
        datapath, parser = self._datapath, self._parser
        match command:
            case do.Barrier():
                return parser.OFPBarrierRequest(datapath)
            case do.SetPort(_, number, mac, disabled):
                config = ofp.OFPPC_PORT_DOWN if disabled else 0
                return parser.OFPPortMod(datapath, number, mac, config, mask=ofp.OFPPC_PORT_DOWN, advertise=0)
            case do.Advertise(_, number, mac, mbps):
                offer = SPEED_BITS[mbps] | ofp.OFPPF_AUTONEG
                return parser.OFPPortMod(datapath, number, mac, config=0, mask=0, advertise=offer)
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

    def _flow_mod(self, verb: int, slot: Slot, **rest: object) -> Any:
        where = {"table_id": slot.table, "priority": slot.priority, "match": self._match(slot.match)}
        return self._parser.OFPFlowMod(
            self._datapath, cookie=COOKIE, cookie_mask=EVERY_BIT, command=verb, **where, **rest
        )

    def _match(self, match: Match) -> Any:
        fields = {name: value for name, value in match._asdict().items() if value is not None}
        if "label" in fields:
            fields["vlan_vid"] = ofp.OFPVID_PRESENT | fields.pop("label")
        if "egress" in fields:
            fields["metadata"] = fields.pop("egress")
        return self._parser.OFPMatch(**fields)

    def _instructions(self, effect: Effect) -> list[Any]:
        parser, instructions = self._parser, []
        if effect.meter is not None:
            instructions.append(parser.OFPInstructionMeter(effect.meter))
        if effect.actions:
            instructions.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, self._actions(effect.actions)))
        if effect.egress is not None:
            instructions.append(parser.OFPInstructionWriteMetadata(effect.egress, EVERY_BIT))
        if effect.goto is not None:
            instructions.append(parser.OFPInstructionGotoTable(effect.goto))
        return instructions

    def _bucket(self, bucket: Bucket) -> Any:
        """Watching lets a switch stop using a dead cable before the controller hears of it."""
        kind, number = bucket.watched
        watched = (ofp.OFPP_ANY, number) if kind == "group" else (number, ofp.OFPG_ANY)
        return self._parser.OFPBucket(bucket.weight, *watched, self._actions(bucket.actions))

    def _actions(self, actions: Actions) -> list[Any]:
        return list(map(self._action, actions))

    def _action(self, action: Action) -> Any:
        parser = self._parser
        match action.kind:
            case "output":
                return parser.OFPActionOutput(action.number)
            case "group":
                return parser.OFPActionGroup(action.number)
            case "back":
                return parser.OFPActionOutput(ofp.OFPP_IN_PORT)
            case "controller":
                return parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
            case "push":
                return parser.OFPActionPushVlan(VLAN_ETHERTYPE)
            case "label":
                return parser.OFPActionSetField(vlan_vid=ofp.OFPVID_PRESENT | action.number)
            case "pop":
                return parser.OFPActionPopVlan()
