"""The os-ken application. It only hands each message to the thread that owns the state."""

from __future__ import annotations

import logging
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.controller import datapath_connection_factory
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_v1_3

log = logging.getLogger(__name__)
MESSAGES = [
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPMeterConfigStatsReply,
    ofp_event.EventOFPMeterFeaturesStatsReply,
    ofp_event.EventOFPPacketIn,
    ofp_event.EventOFPPortDescStatsReply,
    ofp_event.EventOFPPortStatsReply,
    ofp_event.EventOFPPortStatus,
]


@dataclass(frozen=True)
class Arrival:
    datapath: Any
    message: Any  # None when the switch has just finished its handshake


class LowtideApp(OSKenApp):  # type: ignore[misc]
    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)

    def __init__(self, post: Callable[[Arrival], None]) -> None:
        super().__init__()
        self._post = post

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def on_ready(self, event: Any) -> None:
        self._post(Arrival(event.datapath, None))

    @set_ev_cls(MESSAGES, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def on_message(self, event: Any) -> None:
        self._post(Arrival(event.msg.datapath, event.msg))


def serve_in_background(listener: socket.socket, post: Callable[[Arrival], None]) -> None:
    """Serve switches until the process ends. os-ken's own listener is not used: it only logs a failure to bind."""
    manager = AppManager.get_instance()
    manager.instantiate(OFPHandler)
    app = manager.instantiate(LowtideApp, post)
    # os-ken's threads take after the one that starts them, and must not keep the process alive.
    threading.Thread(target=_accept, args=(app, listener), name="openflow", daemon=True).start()


def _accept(app: LowtideApp, listener: socket.socket) -> None:
    app.start()
    while True:
        try:
            threading.Thread(target=_serve_switch, args=listener.accept()).start()
        except OSError as error:
            log.warning("cannot accept a switch: %s", error)
            time.sleep(1)


def _serve_switch(connection: socket.socket, address: tuple[Any, ...]) -> None:
    try:
        datapath_connection_factory(connection, address)
    except Exception as error:
        log.warning("dropped the connection from %s, which is not sound OpenFlow 1.3: %r", address[0], error)
