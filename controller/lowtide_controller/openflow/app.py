"""The application, the same for os-ken and Ryu. It only hands each message to the thread that owns the state."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from os_ken.ofproto import ofproto_v1_3

from lowtide_controller.openflow import route_counters

log = logging.getLogger(__name__)
BASE_CLASSES = {"os_ken": "OSKenApp", "ryu": "RyuApp"}
MESSAGES = (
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
class Arrival:
    datapath: Any
    message: Any  # None when the switch has just finished its handshake

    @property
    def frame(self) -> bytes | None:
        """What it carries, if it is a packet-in."""
        is_packet_in = self.message is not None and self.message.msg_type == ofproto_v1_3.OFPT_PACKET_IN
        return bytes(self.message.data) if is_packet_in else None

    @property
    def is_routine(self) -> bool:
        """Counters come from every switch at once, and are best acted on together."""
        is_list = self.message is not None and self.message.msg_type == ofproto_v1_3.OFPT_MULTIPART_REPLY
        return is_list and self.message.type in (ofproto_v1_3.OFPMP_FLOW, ofproto_v1_3.OFPMP_PORT_STATS)


Post = Callable[[Arrival], None]


def start(library: str, post: Post) -> None:
    """The library's own listener is not used: it takes every address, and only logs a failure to bind."""
    apps, events, handler, handshake = (
        import_module(f"{library}.{name}")
        for name in ("base.app_manager", "controller.ofp_event", "controller.handler", "controller.ofp_handler")
    )
    messages = [getattr(events, f"EventOFP{name}") for name in MESSAGES]

    class LowtideApp(getattr(apps, BASE_CLASSES[library])):  # type: ignore[misc]
        OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)

        @handler.set_ev_cls(events.EventOFPStateChange, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
        def on_ready(self, event: Any) -> None:
            post(Arrival(event.datapath, None))

        @handler.set_ev_cls(messages, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
        def on_message(self, event: Any) -> None:
            post(Arrival(event.msg.datapath, event.msg))

    route_counters.read_lazily(import_module(f"{library}.ofproto.ofproto_v1_3_parser"))
    manager = apps.AppManager.get_instance()
    manager.instantiate(handshake.OFPHandler)
    manager.instantiate(LowtideApp).start()


def serve_switch(library: str, connection: Any, address: tuple[Any, ...]) -> None:
    """Returns when the connection ends."""
    try:
        import_module(f"{library}.controller.controller").datapath_connection_factory(connection, address)
    except Exception as error:
        log.warning("dropped the connection from %s, which is not sound OpenFlow 1.3: %r", address[0], error)
