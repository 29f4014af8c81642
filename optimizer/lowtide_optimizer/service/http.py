"""What both HTTP services share: addresses, a Flask application with JSON errors, and the server."""

from __future__ import annotations

import hmac
import ipaddress
import json
import logging
import re
import socket
import threading
from collections.abc import Collection
from typing import Any, NamedTuple

import flask
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.service import tokens

LARGEST_REQUEST_BYTES = 64 * 2**20
LOOPBACK_HOST = re.compile(r"(localhost\.?|127(\.[0-9]{1,3}){3}|\[::1\])(:[0-9]+)?")
NOT_JSON = "send the request with Content-Type: application/json"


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


def json_app(name: str, token: str | None = None, open_endpoints: Collection[str] = ()) -> flask.Flask:
    """An application whose every error is `{"error": message}`. /health is always exempt from the token."""
    app = flask.Flask(name, static_folder="static" if "static" in open_endpoints else None)
    app.register_error_handler(HTTPException, lambda error: ({"error": error.description}, error.code))
    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))

    @app.before_request
    def guard() -> flask.typing.ResponseReturnValue | None:
        _refuse_other_sites(has_token=token is not None)
        scheme, _, given = flask.request.headers.get("Authorization", "").partition(" ")
        if token is None or flask.request.endpoint in ("health", *open_endpoints):
            return None
        if scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), token.encode()):
            return None
        return {"error": "send the token, as `Authorization: Bearer TOKEN`"}, 401, {"WWW-Authenticate": "Bearer"}

    return app


def _refuse_other_sites(*, has_token: bool) -> None:
    """A page from elsewhere can make a browser post to loopback, or point a name of its own there."""
    headers = flask.request.headers
    host = headers.get("Host", "localhost").lower()
    if not has_token and not LOOPBACK_HOST.fullmatch(host):
        flask.abort(403, f"with no token, only localhost and its addresses are served, not {host!r:.80}")
    if flask.request.method in ("GET", "HEAD", "OPTIONS"):
        return
    own = "Origin" not in headers or headers["Origin"].lower().partition("://")[2] == host
    # Behind a proxy the host may differ from the page's, and only the browser can tell.
    if headers.get("Sec-Fetch-Site", "same-origin" if own else "cross-site") != "same-origin":
        flask.abort(403, "a page from another site may not do this")
    if flask.request.mimetype and not flask.request.is_json:
        flask.abort(415, NOT_JSON)


def json_body() -> Any:
    if not flask.request.is_json:
        flask.abort(415, NOT_JSON)
    try:
        return json.loads(flask.request.get_data())
    except (ValueError, RecursionError) as error:
        raise InputError(f"the request is not valid JSON: {error}") from None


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
