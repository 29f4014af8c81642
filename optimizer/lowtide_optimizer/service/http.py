"""What the optimizer's and the controller's HTTP services share: addresses, access control, JSON errors and the server.

Both are Flask applications served by waitress. Without a token, a service may listen on loopback only.
"""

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
HIGHEST_PORT = 65535
SPARE_CONNECTIONS = 100  # beyond one for each thread, for clients that keep theirs open
# A Host header that names this machine, such as localhost:8750, 127.0.0.1 or [::1]:8751.
LOOPBACK_HOST = re.compile(r"(localhost\.?|127(\.[0-9]{1,3}){3}|\[::1\])(:[0-9]+)?")
NOT_JSON = "send the request with Content-Type: application/json"


class Address(NamedTuple):
    """A host and a TCP port."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Address:
        """Read HOST:PORT, where leaving the host out means loopback."""
        host, _, port = text.rpartition(":")
        is_number = re.fullmatch(r"[0-9]{1,5}", port)
        if not is_number or int(port) > HIGHEST_PORT:
            raise InputError(f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:8750")
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    @classmethod
    def of(cls, listener: socket.socket) -> Address:
        """The address that a socket is bound to, with the real port if it was asked for port 0."""
        return cls(*listener.getsockname()[:2])

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach the address. The host must be an IP address, as a socket's is."""
        return ipaddress.ip_address(self.host).is_loopback

    @property
    def reachable(self) -> Address:
        """The address at which this machine can connect to a server on this one. A wildcard host becomes loopback."""
        loopback_for_wildcard = {"0.0.0.0": "127.0.0.1", "::": "::1"}
        return self._replace(host=loopback_for_wildcard.get(self.host, self.host))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def listen(address: Address, option: str) -> socket.socket:
    """Open a listening socket. If that fails, the error tells the user to change the command-line `option`."""
    try:
        family, *_, socket_address = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(socket_address, family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).split(" (while")[0]  # Python appends the address
        raise InputError(f"cannot listen on {address}: {cause}; choose another address with {option}") from None
    return listener


def listen_for_http(address: Address, token: str | None) -> socket.socket:
    """Open the listening socket for `--http`, refusing one that other machines could use without a token."""
    listener = listen(address, "--http")
    if token is None and not Address.of(listener).is_loopback:
        listener.close()
        raise InputError(f"--http {address} is open to other machines, so it needs --token-file or {tokens.VARIABLE}")
    return listener


def json_app(name: str, token: str | None = None, open_endpoints: Collection[str] = ()) -> flask.Flask:
    """Build a Flask application that checks every request, and whose every error is `{"error": message}`.

    With a `token`, a request must bear it, except for /health and for the Flask endpoints in `open_endpoints`. With
    none, a request must name loopback as its host. Either way, a page from another site may not post to it.
    """
    app = flask.Flask(name, static_folder="static" if "static" in open_endpoints else None)
    app.register_error_handler(HTTPException, lambda error: ({"error": error.description}, error.code))
    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))

    @app.before_request
    def check_access() -> flask.typing.ResponseReturnValue | None:
        _refuse_other_sites(has_token=token is not None)
        if token is None or flask.request.endpoint in ("health", *open_endpoints):
            return None
        if _request_has_token(token):
            return None
        return {"error": "send the token, as `Authorization: Bearer TOKEN`"}, 401, {"WWW-Authenticate": "Bearer"}

    return app


def _request_has_token(token: str) -> bool:
    """Whether the request bears the token. The comparison takes the same time however much of it is right."""
    scheme, _, given = flask.request.headers.get("Authorization", "").partition(" ")
    return scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), token.encode())


def _refuse_other_sites(*, has_token: bool) -> None:
    """Abort a request that a web page from another site may have made the operator's browser send.

    Such a page can post to loopback (cross-site request forgery), or point a name of its own there (DNS rebinding).
    So with no token the Host header must name loopback. And any request but GET, HEAD or OPTIONS must have the same
    origin, and no content type other than JSON.
    """
    host = flask.request.headers.get("Host", "localhost").lower()
    if not has_token and not LOOPBACK_HOST.fullmatch(host):
        flask.abort(403, f"with no token, only localhost and its addresses are served, not {host!r:.80}")
    if flask.request.method in ("GET", "HEAD", "OPTIONS"):
        return
    if not _is_same_origin(host):
        flask.abort(403, "a page from another site may not do this")
    if flask.request.mimetype and not flask.request.is_json:
        flask.abort(415, NOT_JSON)


def _is_same_origin(host: str) -> bool:
    """Whether the request comes from one of our own pages, or from a program that is not a browser."""
    headers = flask.request.headers
    if "Sec-Fetch-Site" in headers:  # behind a proxy our host may differ from the page's, and only the browser can tell
        return headers["Sec-Fetch-Site"] == "same-origin"
    if "Origin" not in headers:
        return True
    _, _, origin_host = headers["Origin"].lower().partition("://")
    return origin_host == host


def json_body() -> Any:
    """Parse the current request's body, which must be JSON."""
    if not flask.request.is_json:
        flask.abort(415, NOT_JSON)
    try:
        return json.loads(flask.request.get_data())
    except (ValueError, RecursionError) as error:
        raise InputError(f"the request is not valid JSON: {error}") from None


def serve_in_background(
    app: flask.Flask, listener: socket.socket, threads: int, most_bytes: int = LARGEST_REQUEST_BYTES
) -> None:
    """Serve an application on background threads until the process ends. `most_bytes` limits a request's body."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every request that waits a moment
    server = create_server(
        app,
        sockets=[listener],
        threads=threads,
        connection_limit=threads + SPARE_CONNECTIONS,
        max_request_body_size=most_bytes,
        ident="lowtide",
    )
    threading.Thread(target=server.run, name="http", daemon=True).start()
