"""Translate the core's commands into OpenFlow 1.3 messages. `decode.py` goes the other way.

Two of the core's fields have other names on the wire. A `label` is a VLAN id, and an `egress` (the datapath id of the
switch that a frame must reach) is the pipeline's metadata.
"""

from __future__ import annotations

from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from lowtide_controller.core.messages import commands
from lowtide_controller.core.messages.rules import Action, Actions, Bucket, FlowKey, Instructions, Match, Table

# Marks Lowtide's flow entries, to tell them from other programs'. The last byte is the version of the pipeline.
COOKIE = int.from_bytes(b"lowtide\x01", "big")
FULL_MASK = 2**64 - 1  # every bit of a cookie, or of the metadata
VLAN_ETHERTYPE = 0x8100
METER_UNIT_FLAGS = {"packets": ofp.OFPMF_PKTPS, "kilobits": ofp.OFPMF_KBPS}
# The port feature bit of each full-duplex speed that OpenFlow can name, by the speed in Mb/s.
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
    """Builds the messages for one switch, with the classes of the library (os-ken or Ryu) that serves it."""

    def __init__(self, datapath: Any) -> None:
        self._datapath = datapath
        self._parser = datapath.ofproto_parser

    def message(self, command: commands.ToSwitch) -> Any:
        """Return the message that carries out a command. `ReadTables` takes several, and is left to the channel."""
        table_change = self._table_change(command)
        if table_change is not None:
            return table_change
        return self._other_message(command)

    def _table_change(self, command: commands.ToSwitch) -> Any:
        """Return the flow-mod, group-mod or meter-mod for a command, or None if it is another kind of command."""
        datapath = self._datapath
        parser = self._parser
        match command:
            case commands.PutRule(_, key, instructions, exists):
                operation = ofp.OFPFC_MODIFY_STRICT if exists else ofp.OFPFC_ADD
                return self._flow_mod(operation, key, instructions=self._instructions(instructions))
            case commands.DeleteRule(_, key):
                return self._flow_mod(ofp.OFPFC_DELETE_STRICT, key, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY)
            case commands.AddGroup(_, group_id, group):
                group_type = ofp.OFPGT_FF if group.failover else ofp.OFPGT_SELECT
                buckets = [self._bucket(bucket) for bucket in group.buckets]
                return parser.OFPGroupMod(datapath, ofp.OFPGC_ADD, group_type, group_id, buckets)
            case commands.DeleteGroup(_, group_id):
                return parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, ofp.OFPGT_SELECT, group_id)  # any type will do
            case commands.PutMeter(_, meter_id, meter, exists):
                operation = ofp.OFPMC_MODIFY if exists else ofp.OFPMC_ADD
                flags = METER_UNIT_FLAGS[meter.unit] | ofp.OFPMF_BURST
                band = parser.OFPMeterBandDrop(meter.rate, meter.burst)
                return parser.OFPMeterMod(datapath, operation, flags, meter_id, [band])
            case commands.DeleteMeter(_, meter_id):
                return parser.OFPMeterMod(datapath, ofp.OFPMC_DELETE, flags=0, meter_id=meter_id)
        return None

    def _other_message(self, command: commands.ToSwitch) -> Any:
        """Return the barrier request, port-mod, packet-out or multipart request for a command."""
        datapath = self._datapath
        parser = self._parser
        match command:
            case commands.Barrier():
                return parser.OFPBarrierRequest(datapath)
            case commands.SetPort(_, port, mac, disabled):
                config = ofp.OFPPC_PORT_DOWN if disabled else 0
                # Advertising 0 leaves the port's speeds as they are.
                return parser.OFPPortMod(datapath, port, mac, config, mask=ofp.OFPPC_PORT_DOWN, advertise=0)
            case commands.AdvertiseSpeed(_, port, mac, mbps):
                advertised = SPEED_BITS[mbps] | ofp.OFPPF_AUTONEG
                return parser.OFPPortMod(datapath, port, mac, config=0, mask=0, advertise=advertised)
            case commands.PacketOut(_, port, frame):
                actions = [parser.OFPActionOutput(port)]
                return parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame)
            case commands.ReadPorts():
                return parser.OFPPortDescStatsRequest(datapath)
            case commands.ReadPortCounts():
                return parser.OFPPortStatsRequest(datapath)
            case commands.ReadRouteCounts():
                return parser.OFPFlowStatsRequest(datapath, table_id=Table.ROUTE, cookie=COOKIE, cookie_mask=FULL_MASK)
        raise TypeError(command)

    def _flow_mod(self, operation: int, key: FlowKey, **other_fields: object) -> Any:
        """Build a flow-mod. Its cookie mask keeps a modify or a delete from touching another program's entry."""
        return self._parser.OFPFlowMod(
            self._datapath,
            cookie=COOKIE,
            cookie_mask=FULL_MASK,
            command=operation,
            table_id=key.table,
            priority=key.priority,
            match=self._match(key.match),
            **other_fields,
        )

    def _match(self, match: Match) -> Any:
        fields = {
            "in_port": match.in_port,
            "eth_src": match.eth_src,
            "eth_dst": match.eth_dst,
            "eth_type": match.eth_type,
            "vlan_vid": None if match.label is None else ofp.OFPVID_PRESENT | match.label,
            "metadata": match.egress,
        }
        without_wildcards = {name: value for name, value in fields.items() if value is not None}
        return self._parser.OFPMatch(**without_wildcards)

    def _instructions(self, instructions: Instructions) -> list[Any]:
        parser = self._parser
        encoded = []
        if instructions.meter is not None:
            encoded.append(parser.OFPInstructionMeter(instructions.meter))
        if instructions.actions:
            encoded.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, self._actions(instructions.actions)))
        if instructions.egress is not None:
            encoded.append(parser.OFPInstructionWriteMetadata(instructions.egress, FULL_MASK))
        if instructions.goto is not None:
            encoded.append(parser.OFPInstructionGotoTable(instructions.goto))
        return encoded

    def _bucket(self, bucket: Bucket) -> Any:
        """Build a bucket that watches a port or a group.

        Those of select groups watch too, so that a switch stops using a dead cable before the controller hears of it.
        """
        watches_a_group = bucket.watched.kind == "group"
        watch_port = ofp.OFPP_ANY if watches_a_group else bucket.watched.number
        watch_group = bucket.watched.number if watches_a_group else ofp.OFPG_ANY
        return self._parser.OFPBucket(bucket.weight, watch_port, watch_group, self._actions(bucket.actions))

    def _actions(self, actions: Actions) -> list[Any]:
        return [self._action(action) for action in actions]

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
