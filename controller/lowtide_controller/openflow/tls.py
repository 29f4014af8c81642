"""TLS for the switches' connections, with a certificate required of each switch.

TLS is terminated here, and the OpenFlow library is given one end of a plain socket pair:

    switch <-- TLS --> relay <-- socket pair --> os-ken or Ryu

Given the TLS socket itself, os-ken would read and write it from two threads, which OpenSSL does not allow, and would
retry for ever once it was broken.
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

HANDSHAKE_SECONDS = 10.0  # so that a peer that connects and says nothing cannot hold a thread for long
READ_BYTES = 2**16  # enough for the largest OpenFlow message

Serve = Callable[[socket.socket], None]  # hands a plain socket to the OpenFlow library, and returns at once


class Credentials(NamedTuple):
    """The PEM files that TLS needs. Each field is named after its flag, as in --tls-cert."""

    cert: Path  # the controller's certificate
    key: Path  # its private key, unencrypted
    ca: Path  # the certificate of the authority that signed the switches' certificates

    def context(self) -> ssl.SSLContext:
        """Load the files into a server context that verifies its clients. Raises InputError if a file is unusable."""
        self._check_readable()
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.verify_mode = ssl.CERT_REQUIRED
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        try:
            # The empty password makes an encrypted key an error, where OpenSSL would otherwise prompt for one.
            context.load_cert_chain(self.cert, self.key, password="")
        except ssl.SSLError:
            raise InputError(f"{self.cert} and {self.key}: are not a PEM certificate and its unencrypted key") from None
        try:
            context.load_verify_locations(self.ca)
        except ssl.SSLError:
            raise InputError(f"--tls-ca {self.ca}: holds no PEM certificate") from None
        return context

    def _check_readable(self) -> None:
        """Raise InputError for the first file that cannot be opened. The ssl module would not say which it was."""
        for name, path in self._asdict().items():
            try:
                path.open().close()
            except OSError as error:
                raise InputError(f"--tls-{name} {path}: cannot be read: {error.strerror}") from None


class _LibrarySocket(socket.socket):
    """The end of the socket pair that the OpenFlow library gets."""

    def setsockopt(self, *_: Any) -> None:
        """Ignore the option. The libraries set TCP_NODELAY, which a socket pair would refuse."""


def relay(connection: socket.socket, peer_host: str, context: ssl.SSLContext, serve: Serve) -> None:
    """Do the TLS handshake with a switch, and then relay its traffic. This blocks until the connection ends.

    `serve` is called with the plain socket only if the switch's certificate is valid. A failed handshake is logged.
    """
    with connection:
        try:
            asyncio.run(_handshake_and_relay(connection, context, serve))
        except OSError as error:
            log.warning("refused the connection from %s, whose TLS handshake failed: %s", peer_host, _cause(error))


def _cause(error: OSError) -> str:
    """Return the most specific reason that an error gives: the certificate's fault, or else OpenSSL's reason."""
    return getattr(error, "verify_message", None) or getattr(error, "reason", None) or "it hung up"


async def _handshake_and_relay(connection: socket.socket, context: ssl.SSLContext, serve: Serve) -> None:
    """Copy bytes both ways until either side closes, and then close the other."""
    from_switch, to_switch = await _handshake(connection, context)

    relay_end, library_end = socket.socketpair()
    serve(_LibrarySocket(fileno=library_end.detach()))
    from_library, to_library = await asyncio.open_connection(sock=relay_end)

    inbound = asyncio.create_task(_copy(from_switch, to_library))
    outbound = asyncio.create_task(_copy(from_library, to_switch))
    await asyncio.wait([inbound, outbound], return_when=asyncio.FIRST_COMPLETED)

    to_switch.transport.abort()
    to_library.close()
    with contextlib.suppress(OSError):
        await to_library.wait_closed()


async def _handshake(
    connection: socket.socket, context: ssl.SSLContext
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Do the server's side of the TLS handshake on an accepted socket, and return streams of its plain text."""
    loop = asyncio.get_running_loop()
    reader = asyncio.StreamReader()
    transport, protocol = await loop.connect_accepted_socket(
        lambda: asyncio.StreamReaderProtocol(reader),
        connection,
        ssl=context,
        ssl_handshake_timeout=HANDSHAKE_SECONDS,
    )
    return reader, asyncio.StreamWriter(transport, protocol, reader, loop)


async def _copy(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    """Copy bytes until the source ends, or either stream breaks."""
    with contextlib.suppress(OSError):
        while data := await source.read(READ_BYTES):
            sink.write(data)
            await sink.drain()
