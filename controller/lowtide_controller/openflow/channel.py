"""One switch's connection: commands go out, and replies are matched to their requests and come back as events."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.openflow import decode
from lowtide_controller.openflow.encode import Encoder
from lowtide_controller.openflow.runtimes import Runtime

log = logging.getLogger(__name__)
SILENCE_SECONDS = 4.0  # a switch that answers nothing for this long is taken to be gone
ANSWERED = (do.Barrier, do.ReadPorts, do.CountPorts, do.CountRoutes)


class Channel:
    def __init__(self, datapath: Any, runtime: Runtime) -> None:
        self.datapath = datapath
        self.dpid: int = datapath.id
        self.announced = False  # the core has been told of this connection
        self._runtime, self._encoder = runtime, Encoder(datapath)
        self._outbox = bytearray()
        self._asked: dict[int, do.ToSwitch] = {}  # by xid
        self._parts: dict[int, list[Any]] = defaultdict(list)  # of multipart replies
        self._reading: list[int] = []  # the xids of a reading of everything
        self._silent_since: float | None = None
        self._read_everything()

    def send(self, command: do.ToSwitch) -> None:
        if isinstance(command, do.ReadTables):
            self._read_everything()
            return
        xid = self._queue(self._encoder.message(command))
        if isinstance(command, ANSWERED):
            self._asked[xid] = command

    def _read_everything(self) -> None:
        """The ports come last, so that no port event can be older than their list and yet be handled after it."""
        parser = self.datapath.ofproto_parser
        requests = (
            parser.OFPFeaturesRequest,
            parser.OFPGroupFeaturesStatsRequest,
            parser.OFPFlowStatsRequest,
            parser.OFPGroupDescStatsRequest,
            parser.OFPMeterFeaturesStatsRequest,
            parser.OFPMeterConfigStatsRequest,
            parser.OFPBarrierRequest,
            parser.OFPPortDescStatsRequest,
        )
        self._reading = [self._queue(request(self.datapath)) for request in requests]

    def _queue(self, message: Any) -> int:
        xid: int = self.datapath.set_xid(message)
        message.serialize()
        self._outbox += message.buf
        return xid

    def flush(self, now: float) -> None:
        """os-ken blocks once 16 writes are waiting, so write in one piece, and only if there is room."""
        if self._silent_since is None and (self._asked or self._reading):
            self._silent_since = now
        queue = self.datapath.send_q
        if self._outbox and queue is not None and not queue.full():
            self._runtime.soon(partial(self.datapath.send, bytes(self._outbox)))
            self._outbox.clear()

    def is_dead(self, now: float) -> bool:
        """os-ken closes the socket when a switch hangs up, but may tell no application."""
        silent = self._silent_since is not None and now - self._silent_since > SILENCE_SECONDS
        return silent or self.datapath.socket.fileno() < 0

    def close(self) -> None:
        self._runtime.soon(self._close)

    def _close(self) -> None:
        queue = self.datapath.send_q
        if queue is not None and not queue.full():
            self.datapath.send(b"", close_socket=True)  # os-ken's writing thread ends only when it is woken
        self.datapath.close()

    def receive(self, message: Any) -> Iterator[on.Event]:
        self._silent_since = None
        if message.msg_type == ofp.OFPT_MULTIPART_REPLY:
            self._parts[message.xid] += message.body if isinstance(message.body, list) else [message.body]
            if not message.flags & ofp.OFPMPF_REPLY_MORE:
                yield from self._answered(message.xid)
        elif message.msg_type == ofp.OFPT_FEATURES_REPLY and message.xid in self._reading:
            self._parts[message.xid].append(message)
        elif message.msg_type == ofp.OFPT_BARRIER_REPLY:
            yield from self._answered(message.xid)
        elif message.msg_type == ofp.OFPT_ERROR:
            yield from self._refused(message)
        elif self.announced:
            yield from self._volunteered(message)

    def _volunteered(self, message: Any) -> Iterator[on.Event]:
        if message.msg_type == ofp.OFPT_PACKET_IN:
            yield on.FrameIn(on.End(self.dpid, message.match["in_port"]), bytes(message.data))
        elif message.msg_type == ofp.OFPT_PORT_STATUS and decode.is_physical(message.desc):
            if message.reason == ofp.OFPPR_DELETE:
                yield on.PortRemoved(self.dpid, message.desc.port_no)
            else:
                yield on.PortChanged(self.dpid, decode.port(message.desc))

    def _refused(self, error: Any) -> Iterator[on.Event]:
        """An error quotes the start of the message that caused it."""
        refused_type = error.data[1] if len(error.data or b"") > 1 else None
        if refused_type in (ofp.OFPT_FLOW_MOD, ofp.OFPT_GROUP_MOD, ofp.OFPT_METER_MOD):
            yield on.Rejected(self.dpid, decode.error(error))
        elif error.xid not in self._reading:  # a switch with no groups or meters refuses to list them
            self._asked.pop(error.xid, None)
            log.warning("switch %016x refused a message of type %s: %s", self.dpid, refused_type, decode.error(error))

    def _answered(self, xid: int) -> Iterator[on.Event]:
        if xid in self._reading:
            if xid == self._reading[-1]:
                yield self._everything()
            return
        body = self._parts.pop(xid, [])
        match self._asked.pop(xid, None):
            case do.Barrier(_, token) if token is not None:
                yield on.BarrierDone(self.dpid, token)
            case do.ReadPorts(_, token):
                yield on.PortsRead(self.dpid, token, decode.ports(body))
            case do.CountPorts():
                yield on.PortCounts(self.dpid, *(decode.port_counts(body, field) for field in ("tx_bytes", "rx_bytes")))
            case do.CountRoutes():
                yield on.RouteCounts(self.dpid, decode.route_counts(body))

    def _everything(self) -> on.Event:
        answers = (self._parts.pop(xid, []) for xid in self._reading)
        switch, group_features, rules, groups, meter_features, meters, _, ports = answers
        self._reading = []
        tables = decode.tables((rule.whole() for rule in rules), groups, meters)
        if self.announced:
            return on.TablesRead(self.dpid, tables)
        self.announced = True
        name, foreign = decode.switch_name(ports), len(rules) - len(tables.rules)
        features = decode.features(switch, group_features, meter_features)
        return on.SwitchConnected(self.dpid, name, decode.ports(ports), tables, features, foreign)
