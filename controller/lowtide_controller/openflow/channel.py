"""The OpenFlow channel to one switch: the core's commands go out as messages, and replies come back as events.

A reply is matched to its request by the transaction id (xid). A multipart reply is collected until its last part.

When a switch connects, and again on a `ReadTables` command, the channel makes a *full read*: it asks for the switch's
features, flow entries, groups, meters and ports, and reports all the answers as one event.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from lowtide_controller.core.messages import commands, events
from lowtide_controller.openflow import decode
from lowtide_controller.openflow.encode import Encoder
from lowtide_controller.openflow.runtimes import Runtime

log = logging.getLogger(__name__)

# A switch that owes a reply and sends nothing for this long is taken to be gone. A shorter time would drop switches
# that are only busy, and a longer one would let a hung switch delay a change of routes for longer.
SILENCE_SECONDS = 4.0

COMMANDS_WITH_REPLIES = (commands.Barrier, commands.ReadPorts, commands.ReadPortCounts, commands.ReadRouteCounts)
TABLE_CHANGES = (ofp.OFPT_FLOW_MOD, ofp.OFPT_GROUP_MOD, ofp.OFPT_METER_MOD)


class Channel:
    """One connection to a switch, from the end of its handshake. It is used by the thread that owns the core."""

    def __init__(self, datapath: Any, runtime: Runtime) -> None:
        """`datapath` is os-ken's or Ryu's object for the connection. The first full read is queued at once."""
        self.datapath = datapath
        self.dpid: int = datapath.id
        self.announced = False  # whether the core has been told of this connection, by `SwitchConnected`
        self._runtime = runtime
        self._encoder = Encoder(datapath)
        self._outbox = bytearray()  # the messages that wait for the next flush
        self._awaiting_reply: dict[int, commands.ToSwitch] = {}  # by xid
        self._reply_bodies: dict[int, list[Any]] = defaultdict(list)  # what has come of each reply so far, by xid
        self._full_read_xids: list[int] = []  # of the full read that is under way, if there is one
        self._silent_since: float | None = None  # set while a reply is awaited, and cleared by any message
        self._start_full_read()

    # Sending.

    def send(self, command: commands.ToSwitch) -> None:
        """Queue the messages for a command. Nothing is written until `flush`."""
        if isinstance(command, commands.ReadTables):
            self._start_full_read()
            return
        xid = self._queue(self._encoder.message(command))
        if isinstance(command, COMMANDS_WITH_REPLIES):
            self._awaiting_reply[xid] = command

    def flush(self, now: float) -> None:
        """Write out the queued messages, and start timing the switch's silence if it owes a reply.

        os-ken blocks its caller once 16 writes are waiting. So the messages are written as one, and stay queued here
        while the library's queue is full.
        """
        if self._silent_since is None and (self._awaiting_reply or self._full_read_xids):
            self._silent_since = now
        if self._outbox and self._can_write():
            self._runtime.call_soon(partial(self.datapath.send, bytes(self._outbox)))
            self._outbox.clear()

    def _can_write(self) -> bool:
        """Whether the library would take a write without blocking. It drops its queue when the connection ends."""
        send_queue = self.datapath.send_q
        return send_queue is not None and not send_queue.full()

    def _queue(self, message: Any) -> int:
        """Add a message to the outbox, and return the xid that it was given."""
        xid: int = self.datapath.set_xid(message)
        message.serialize()
        self._outbox += message.buf
        return xid

    def _start_full_read(self) -> None:
        """Queue the requests of a full read, in the order that `_finish_full_read` expects their replies.

        The ports come last, after a barrier. Their reply therefore ends the read, and no port status message can be
        older than their list and yet be handled after it.
        """
        parser = self.datapath.ofproto_parser
        request_classes = (
            parser.OFPFeaturesRequest,
            parser.OFPGroupFeaturesStatsRequest,
            parser.OFPFlowStatsRequest,
            parser.OFPGroupDescStatsRequest,
            parser.OFPMeterFeaturesStatsRequest,
            parser.OFPMeterConfigStatsRequest,
            parser.OFPBarrierRequest,
            parser.OFPPortDescStatsRequest,
        )
        self._full_read_xids = [self._queue(request_class(self.datapath)) for request_class in request_classes]

    # Receiving.

    def receive(self, message: Any) -> Iterator[events.Event]:
        """Take in a message from the switch, and yield the event that it amounts to, if any.

        Packet-ins and port status messages are dropped until the first full read has finished.
        """
        self._silent_since = None
        if message.msg_type == ofp.OFPT_MULTIPART_REPLY:
            entries = message.body if isinstance(message.body, list) else [message.body]
            self._reply_bodies[message.xid] += entries
            if not message.flags & ofp.OFPMPF_REPLY_MORE:
                yield from self._handle_complete_reply(message.xid)
        elif message.msg_type == ofp.OFPT_FEATURES_REPLY and message.xid in self._full_read_xids:
            self._reply_bodies[message.xid].append(message)
        elif message.msg_type == ofp.OFPT_BARRIER_REPLY:
            yield from self._handle_complete_reply(message.xid)
        elif message.msg_type == ofp.OFPT_ERROR:
            yield from self._handle_error(message)
        elif self.announced:
            yield from self._handle_asynchronous(message)

    def _handle_asynchronous(self, message: Any) -> Iterator[events.Event]:
        """Handle a message that the switch sent without being asked: a packet-in or a port status."""
        if message.msg_type == ofp.OFPT_PACKET_IN:
            in_port = events.SwitchPort(self.dpid, message.match["in_port"])
            yield events.PacketIn(in_port, bytes(message.data))
        elif message.msg_type == ofp.OFPT_PORT_STATUS and decode.is_physical(message.desc):
            if message.reason == ofp.OFPPR_DELETE:
                yield events.PortRemoved(self.dpid, message.desc.port_no)
            else:
                yield events.PortChanged(self.dpid, decode.port(message.desc))

    def _handle_error(self, error: Any) -> Iterator[events.Event]:
        """Tell the core of a refused change to the tables, and log other errors.

        Errors in a full read are expected, and ignored: a switch without groups or meters refuses to list them.
        """
        refused_type = decode.refused_message_type(error)
        if refused_type in TABLE_CHANGES:
            yield events.ChangeRejected(self.dpid, decode.error_text(error))
        elif error.xid not in self._full_read_xids:
            self._awaiting_reply.pop(error.xid, None)
            reason = decode.error_text(error)
            log.warning("switch %016x refused a message of type %s: %s", self.dpid, refused_type, reason)

    def _handle_complete_reply(self, xid: int) -> Iterator[events.Event]:
        """Yield the event that answers the command with this xid, now that all of its reply has come."""
        if xid in self._full_read_xids:
            if xid == self._full_read_xids[-1]:
                yield self._finish_full_read()
            return
        body = self._reply_bodies.pop(xid, [])
        match self._awaiting_reply.pop(xid, None):
            case commands.Barrier(_, token) if token is not None:
                yield events.BarrierDone(self.dpid, token)
            case commands.ReadPorts(_, token):
                yield events.PortsRead(self.dpid, token, decode.ports(body))
            case commands.ReadPortCounts():
                sent = decode.port_counts(body, "tx_bytes")
                received = decode.port_counts(body, "rx_bytes")
                yield events.PortCounts(self.dpid, sent, received)
            case commands.ReadRouteCounts():
                yield events.RouteCounts(self.dpid, decode.route_counts(body))

    def _finish_full_read(self) -> events.Event:
        """Turn the replies of a full read into `SwitchConnected` the first time, and `TablesRead` after that."""
        replies = [self._reply_bodies.pop(xid, []) for xid in self._full_read_xids]
        switch_features, group_features, flow_stats, groups, meter_features, meters, _barrier, ports = replies
        self._full_read_xids = []

        flow_entries = (entry.parse_fully() for entry in flow_stats)
        tables = decode.tables(flow_entries, groups, meters)
        if self.announced:
            return events.TablesRead(self.dpid, tables)
        self.announced = True
        return events.SwitchConnected(
            dpid=self.dpid,
            name=decode.switch_name(ports),
            ports=decode.ports(ports),
            tables=tables,
            features=decode.features(switch_features, group_features, meter_features),
            foreign_rules=len(flow_stats) - len(tables.rules),
        )

    # Ending.

    def is_dead(self, now: float) -> bool:
        """Whether the switch has been silent for too long, or its socket is closed.

        The socket has to be checked because os-ken closes it when a switch hangs up, but may tell no application.
        """
        timed_out = self._silent_since is not None and now - self._silent_since > SILENCE_SECONDS
        return timed_out or self.datapath.socket.fileno() < 0

    def close(self) -> None:
        """End the connection. A switch that is still there will connect again."""
        self._runtime.call_soon(self._close_datapath)

    def _close_datapath(self) -> None:
        if self._can_write():
            self.datapath.send(b"", close_socket=True)  # os-ken's writing thread ends only when it is woken
        self.datapath.close()
