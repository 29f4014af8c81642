"""What both HTTP services share: addresses, a Flask application with JSON errors, and the server."""

from __future__ import annotations

import ipaddress
import logging
import socket
import threading
from typing import NamedTuple

import flask
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from optimizer.errors import InputError

log = logging.getLogger(__name__)
LARGEST_REQUEST_BYTES = 64 * 2**20


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Address:
        """HOST:PORT, where leaving the host out means loopback."""
        host, _, port = text.rpartition(":")
        if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 2**16):
            raise InputError(f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:8750")
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    @classmethod
    def of(cls, listener: socket.socket) -> Address:
        return cls(*listener.getsockname()[:2])

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def listen(address: Address, option: str) -> socket.socket:
    """A listening socket, or an error that names the option to change."""
    try:
        family, *_, where = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(where, family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).split(" (while")[0]
        raise InputError(f"cannot listen on {address}: {cause}; choose another address with {option}") from None
    if not ipaddress.ip_address(Address.of(listener).host).is_loopback:
        log.warning("%s %s is open to other machines, and asks them for no credentials", option, address)
    return listener


def json_app(name: str) -> flask.Flask:
    """An application whose every error is `{"error": message}`."""
    app = flask.Flask(name)
    app.register_error_handler(HTTPException, lambda error: ({"error": error.description}, error.code))
    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
    return app


def serve_in_background(app: flask.Flask, listener: socket.socket, threads: int) -> None:
    """Serve until the process ends."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every request that waits a moment
    server = create_server(
        app,
        sockets=[listener],
        threads=threads,
        connection_limit=threads + 100,
        max_request_body_size=LARGEST_REQUEST_BYTES,
        ident="lowtide",
    )
    threading.Thread(target=server.run, name="http", daemon=True).start()
