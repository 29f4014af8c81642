"""Accept the switches' TCP connections, and hand each one to the runtime (os-ken or Ryu) that speaks OpenFlow on it."""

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

# The wait after a failure to accept. Without one, running out of file descriptors would spin and flood the log.
RETRY_SECONDS = 1


def accept_in_background(listener: socket.socket, runtime: Runtime, tls_context: ssl.SSLContext | None) -> None:
    """Start a thread that accepts switches until the process ends. With a `tls_context`, they must use TLS."""
    arguments = (listener, runtime, tls_context)
    threading.Thread(target=_accept_forever, args=arguments, name="openflow", daemon=True).start()


def _accept_forever(listener: socket.socket, runtime: Runtime, tls_context: ssl.SSLContext | None) -> None:
    while True:
        try:
            connection, address = listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            log.warning("cannot accept a switch: %s", error)
            time.sleep(RETRY_SECONDS)
            continue
        serve = partial(runtime.serve, address=address)
        if tls_context is None:
            serve(connection)
        else:
            # The relay blocks for as long as the connection lasts. Its thread is a daemon because this one is.
            threading.Thread(target=tls.relay, args=(connection, address[0], tls_context, serve)).start()
