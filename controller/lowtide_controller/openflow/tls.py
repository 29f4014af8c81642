"""TLS for the switches' connections.

It ends here, and the runtime gets a plain socket. os-ken would read and write one TLS socket from two threads, which
OpenSSL does not allow, and would retry for ever on a broken one.
"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import socket
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from lowtide_optimizer.model.errors import InputError

log = logging.getLogger(__name__)
HANDSHAKE_SECONDS = 10.0


class Credentials(NamedTuple):
    cert: Path
    key: Path
    ca: Path  # signed the switches' certificates

    def context(self) -> ssl.SSLContext:
        for name, path in zip(self._fields, self, strict=True):
            try:
                path.open().close()
            except OSError as error:
                raise InputError(f"--tls-{name} {path}: cannot be read: {error.strerror}") from None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.verify_mode, context.minimum_version = ssl.CERT_REQUIRED, ssl.TLSVersion.TLSv1_2
        try:
            context.load_cert_chain(self.cert, self.key, password="")
        except ssl.SSLError:
            raise InputError(f"{self.cert} and {self.key}: are not a PEM certificate and its unencrypted key") from None
        try:
            context.load_verify_locations(self.ca)
        except ssl.SSLError:
            raise InputError(f"--tls-ca {self.ca}: holds no PEM certificate") from None
        return context


class _PlainEnd(socket.socket):
    def setsockopt(self, *_: Any) -> None:
        """The runtimes set a TCP option, which a socket pair does not have."""


def relay(
    connection: socket.socket, peer: str, context: ssl.SSLContext, serve: Callable[[socket.socket], None]
) -> None:
    """Returns when the connection ends. `serve` is called only for a switch whose certificate holds."""
    with connection:
        try:
            asyncio.run(_relay(connection, context, serve))
        except OSError as error:
            cause = getattr(error, "verify_message", None) or getattr(error, "reason", None) or "it hung up"
            log.warning("refused the connection from %s, whose TLS handshake failed: %s", peer, cause)


async def _relay(connection: socket.socket, context: ssl.SSLContext, serve: Callable[[socket.socket], None]) -> None:
    loop, from_switch = asyncio.get_running_loop(), asyncio.StreamReader()
    transport, protocol = await loop.connect_accepted_socket(
        lambda: asyncio.StreamReaderProtocol(from_switch),
        connection,
        ssl=context,
        ssl_handshake_timeout=HANDSHAKE_SECONDS,
    )
    to_switch = asyncio.StreamWriter(transport, protocol, from_switch, loop)
    ours, theirs = socket.socketpair()
    serve(_PlainEnd(fileno=theirs.detach()))
    from_runtime, to_runtime = await asyncio.open_connection(sock=ours)
    copies = map(asyncio.create_task, (_copy(from_switch, to_runtime), _copy(from_runtime, to_switch)))
    await asyncio.wait(list(copies), return_when=asyncio.FIRST_COMPLETED)
    to_switch.transport.abort()
    to_runtime.close()
    with contextlib.suppress(OSError):
        await to_runtime.wait_closed()


async def _copy(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    with contextlib.suppress(OSError):
        while data := await source.read(2**16):
            sink.write(data)
            await sink.drain()
