"""Accept switches, and hand them to the runtime."""

from __future__ import annotations

import logging
import socket
import ssl
import threading
import time
from functools import partial

from lowtide_controller.openflow import tls
from lowtide_controller.openflow.runtimes import Runtime

log = logging.getLogger(__name__)


def accept_in_background(listener: socket.socket, runtime: Runtime, context: ssl.SSLContext | None) -> None:
    """Until the process ends."""
    threading.Thread(target=_accept, args=(listener, runtime, context), name="openflow", daemon=True).start()


def _accept(listener: socket.socket, runtime: Runtime, context: ssl.SSLContext | None) -> None:
    while True:
        try:
            connection, address = listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            log.warning("cannot accept a switch: %s", error)
            time.sleep(1)
            continue
        serve = partial(runtime.serve, address=address)
        if context is None:
            serve(connection)
        else:
            threading.Thread(target=tls.relay, args=(connection, address[0], context, serve)).start()
