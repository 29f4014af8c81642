"""The os-ken or Ryu application, which only passes each OpenFlow message on to the thread that owns the core.

The two libraries have the same API under different package names. So they are imported by name, and `library` is
"os_ken" or "ryu" throughout. A *datapath* is the library's object for one connection to a switch.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from lowtide_controller.openflow import route_counters

log = logging.getLogger(__name__)

APP_BASE_CLASSES = {"os_ken": "OSKenApp", "ryu": "RyuApp"}
# The messages that are passed on. The libraries name the event for each "EventOFP" followed by this name.
MESSAGE_NAMES = (
    "BarrierReply",
    "ErrorMsg",
    "FlowStatsReply",
    "GroupDescStatsReply",
    "GroupFeaturesStatsReply",
    "MeterConfigStatsReply",
    "MeterFeaturesStatsReply",
    "PacketIn",
    "PortDescStatsReply",
    "PortStatsReply",
    "PortStatus",
    "SwitchFeatures",
)


@dataclass(frozen=True)
class Incoming:
    """A message from a switch, as the library parsed it, with the connection that it came in on."""

    datapath: Any
    message: Any  # None means that the switch has just finished its handshake

    @property
    def frame(self) -> bytes | None:
        """The Ethernet frame that the message carries if it is a packet-in, and otherwise None."""
        if self._has_type(ofp.OFPT_PACKET_IN):
            return bytes(self.message.data)
        return None

    @property
    def is_statistics_reply(self) -> bool:
        """Whether the message has flow or port statistics, which all the switches send at about the same time."""
        if not self._has_type(ofp.OFPT_MULTIPART_REPLY):
            return False
        return self.message.type in (ofp.OFPMP_FLOW, ofp.OFPMP_PORT_STATS)

    def _has_type(self, message_type: int) -> bool:
        return self.message is not None and self.message.msg_type == message_type


Post = Callable[[Incoming], None]  # queues a message for the core's thread; called on one of the library's threads


def start(library: str, send_to_inbox: Post) -> None:
    """Start the application, and the library's own handler for handshakes. Each message then goes to `send_to_inbox`.

    The library's own listener is not started, because it listens on every address and only logs a failure to bind.
    Connections are given to `serve_switch` instead.
    """
    app_manager = import_module(f"{library}.base.app_manager")
    ofp_event = import_module(f"{library}.controller.ofp_event")
    handler = import_module(f"{library}.controller.handler")
    ofp_handler = import_module(f"{library}.controller.ofp_handler")
    message_events = [getattr(ofp_event, f"EventOFP{name}") for name in MESSAGE_NAMES]

    class LowtideApp(getattr(app_manager, APP_BASE_CLASSES[library])):  # type: ignore[misc]
        OFP_VERSIONS = (ofp.OFP_VERSION,)

        @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
        def on_handshake_done(self, event: Any) -> None:
            send_to_inbox(Incoming(event.datapath, None))

        @handler.set_ev_cls(message_events, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
        def on_message(self, event: Any) -> None:
            send_to_inbox(Incoming(event.msg.datapath, event.msg))

    route_counters.parse_flow_stats_lazily(import_module(f"{library}.ofproto.ofproto_v1_3_parser"))
    manager = app_manager.AppManager.get_instance()
    manager.instantiate(ofp_handler.OFPHandler)
    manager.instantiate(LowtideApp).start()


def serve_switch(library: str, connection: Any, address: tuple[Any, ...]) -> None:
    """Have the library speak OpenFlow on a switch's socket. This blocks until the connection ends."""
    try:
        controller = import_module(f"{library}.controller.controller")
        controller.datapath_connection_factory(connection, address)
    except Exception as error:
        log.warning("dropped the connection from %s, which is not sound OpenFlow 1.3: %r", address[0], error)
