"""Send UDP between the hosts at given rates, and count what arrives."""

from __future__ import annotations

import contextlib
import os
import select
import socket
import struct
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import NamedTuple

from lowtide_lab import sandbox
from lowtide_lab.emulation import Host
from lowtide_lab.shell import LabError
from lowtide_lab.vswitch import BUFFER_BYTES, NICENESS, SO_RCVBUFFORCE, SO_SNDBUFFORCE
from lowtide_optimizer.model.traffic import Pair, Traffic
from lowtide_optimizer.system.processes import Child

FRAME_BYTES = 1400
PAYLOAD_BYTES = FRAME_BYTES - 14 - 20 - 8
FRAME_MEGABITS = 8e-6 * FRAME_BYTES
HEADER = struct.Struct("!II")  # the stream, and the packet's number in it
PORT = 9000
FLOWS = 250
IP_PKTINFO = 8
TICK_SECONDS = 0.005
LONGEST_CATCH_UP_SECONDS = 0.05  # after a stall, what could not be sent on time is not sent in one burst


class Tally(NamedTuple):
    """Packets so far. One that arrives twice is delivered once."""

    seconds: float
    sent: int
    delivered: int
    duplicates: int
    sent_by_pair: Mapping[Pair, int]


class Generator:
    """A process of its own, so that nothing else that the lab does can upset its timing."""

    def __init__(self, hosts: Mapping[str, Host]) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            fd = theirs.fileno()
            self._child = Child(_generate, hosts, fd, pass_fds=[fd], start_new_session=True)
        self._connection = Connection(ours.detach())

    def play(self, traffic: Traffic | None = None) -> Tally:
        """Send at these rates from now on; with None, go on as before."""
        try:
            self._connection.send(traffic)
            tally: Tally = self._connection.recv()
        except (EOFError, OSError):
            raise LabError("the traffic generator has died") from None
        return tally

    def finish(self, patience_seconds: float = 3.0) -> Tally:
        """Stop sending, and wait for the packets that are on their way."""
        deadline = time.monotonic() + patience_seconds
        while (tally := self.play({})).delivered < tally.sent and time.monotonic() < deadline:
            time.sleep(0.05)
        return tally


@dataclass
class _Stream:
    number: int
    socket: socket.socket
    source: Host
    target: Host
    owed: float  # packets
    packets_per_second: float = 0
    arrived: bytearray = field(default_factory=bytearray)  # a flag for each packet sent

    def send(self, seconds: float) -> None:
        self.owed += seconds * self.packets_per_second
        while self.owed >= 1:
            self.owed -= 1
            payload = HEADER.pack(self.number, len(self.arrived)).ljust(PAYLOAD_BYTES, b"\0")
            source = socket.inet_aton(self.source.source_ip(1 + len(self.arrived) % FLOWS))
            sent_from = (socket.IPPROTO_IP, IP_PKTINFO, struct.pack("I4s4s", 0, source, bytes(4)))
            self.arrived.append(0)
            with contextlib.suppress(OSError):  # it counts as sent and lost
                self.socket.sendmsg([payload], [sent_from], 0, (self.target.ip, PORT))


class _Streams:
    def __init__(self, hosts: Mapping[str, Host]) -> None:
        self._hosts = hosts
        self._sockets = {node_id: _open(host) for node_id, host in hosts.items()}
        self._by_fd = {each.fileno(): each for each in self._sockets.values()}
        self._by_pair: dict[Pair, _Stream] = {}
        self._streams: list[_Stream] = []
        self._delivered = self._duplicates = 0
        self._poll = select.epoll()
        for fd in self._by_fd:
            self._poll.register(fd, select.EPOLLIN)

    def set_rates(self, traffic: Traffic) -> None:
        for source, target in sorted(traffic.keys() - self._by_pair.keys()):
            number, ends = len(self._streams), (self._hosts[source], self._hosts[target])
            # Out of step with each other, or equal streams would all send in the same instant.
            self._streams.append(_Stream(number, self._sockets[source], *ends, owed=number * 0.618 % 1))
            self._by_pair[source, target] = self._streams[-1]
        for pair, stream in self._by_pair.items():
            stream.packets_per_second = traffic.get(pair, 0.0) / FRAME_MEGABITS

    def step(self, seconds: float) -> None:
        for stream in self._streams:
            stream.send(seconds)
        for fd, _ in self._poll.poll(0):
            with contextlib.suppress(BlockingIOError):
                while True:
                    self._count(self._by_fd[fd].recv(HEADER.size))

    def _count(self, header: bytes) -> None:
        stream, packet = HEADER.unpack(header)
        arrived = self._streams[stream].arrived
        self._duplicates += arrived[packet]
        self._delivered += not arrived[packet]
        arrived[packet] = 1

    def tally(self, seconds: float) -> Tally:
        sent = {pair: len(stream.arrived) for pair, stream in self._by_pair.items()}
        return Tally(seconds, sum(sent.values()), self._delivered, self._duplicates, sent)


def _open(host: Host) -> socket.socket:
    """The host's socket. Its first word is a broadcast, which tells the controller where the host is."""
    with sandbox.visiting(host.namespace):
        opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    for option, value in ((SO_RCVBUFFORCE, BUFFER_BYTES), (SO_SNDBUFFORCE, BUFFER_BYTES), (socket.SO_BROADCAST, 1)):
        opened.setsockopt(socket.SOL_SOCKET, option, value)
    opened.bind((host.ip, PORT))
    opened.sendto(b"", ("10.255.255.255", PORT + 1))
    return opened


def _generate(hosts: Mapping[str, Host], fd: int) -> None:
    with contextlib.suppress(PermissionError):
        os.nice(NICENESS)
    connection, streams, last = Connection(fd), _Streams(hosts), time.monotonic()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            asked = connection.poll(TICK_SECONDS)
            now = time.monotonic()
            streams.step(min(now - last, LONGEST_CATCH_UP_SECONDS))
            last = now
            if asked:
                if (traffic := connection.recv()) is not None:
                    streams.set_rates(traffic)
                connection.send(streams.tally(now))
