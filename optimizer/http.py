"""What both HTTP services share: addresses, a Flask application with JSON errors, and the server."""

from __future__ import annotations

import hmac
import ipaddress
import logging
import socket
import threading
from typing import NamedTuple

import flask
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from optimizer import tokens
from optimizer.errors import InputError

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

    @property
    def is_loopback(self) -> bool:
        """For the address of a socket, whose host is a number."""
        return ipaddress.ip_address(self.host).is_loopback

    @property
    def reachable(self) -> Address:
        """Where to find, from this machine, what listens here."""
        return self._replace(host={"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host))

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
    return listener


def listen_for_http(address: Address, token: str | None) -> socket.socket:
    listener = listen(address, "--http")
    if token is None and not Address.of(listener).is_loopback:
        listener.close()
        raise InputError(f"--http {address} is open to other machines, so it needs --token-file or {tokens.VARIABLE}")
    return listener


def json_app(name: str, token: str | None = None) -> flask.Flask:
    """An application whose every error is `{"error": message}`. Only /health is exempt from the token."""
    app = flask.Flask(name)
    app.register_error_handler(HTTPException, lambda error: ({"error": error.description}, error.code))
    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))

    @app.before_request
    def check_token() -> flask.typing.ResponseReturnValue | None:
        scheme, _, given = flask.request.headers.get("Authorization", "").partition(" ")
        if token is None or flask.request.path == "/health":
            return None
        if scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), token.encode()):
            return None
        return {"error": "send the token, as `Authorization: Bearer TOKEN`"}, 401, {"WWW-Authenticate": "Bearer"}

    return app


def serve_in_background(
    app: flask.Flask, listener: socket.socket, threads: int, most_bytes: int = LARGEST_REQUEST_BYTES
) -> None:
    """Serve until the process ends."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every request that waits a moment
    server = create_server(
        app,
        sockets=[listener],
        threads=threads,
        connection_limit=threads + 100,
        max_request_body_size=most_bytes,
        ident="lowtide",
    )
    threading.Thread(target=server.run, name="http", daemon=True).start()
