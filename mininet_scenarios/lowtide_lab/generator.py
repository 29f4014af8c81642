"""The lab's traffic generator: send UDP between the emulated hosts at given rates, and count what arrives.

One process holds a socket in every host's network namespace, and does all the sending and receiving. A *stream* is the
packets from one host to another. Each packet carries its stream's number and its own sequence number, so every loss and
every duplicate is counted exactly. `TrafficGenerator` is the handle on that process, and the rest of this module runs
in it.
"""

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
from lowtide_lab.shaping import MEGABITS_PER_BYTE
from lowtide_lab.shell import POLL_SECONDS, LabError
from lowtide_lab.vswitch import BUFFER_BYTES, NICENESS, SO_RCVBUFFORCE, SO_SNDBUFFORCE
from lowtide_optimizer.model.traffic import Pair, Traffic
from lowtide_optimizer.system.processes import ChildProcess

FRAME_BYTES = 1400  # nearly full size, since the CPU's work grows with the packets and not with the bytes
FRAME_MEGABITS = MEGABITS_PER_BYTE * FRAME_BYTES
PAYLOAD_BYTES = FRAME_BYTES - 14 - 20 - 8  # less the Ethernet, IPv4 and UDP headers
PAYLOAD_HEADER = struct.Struct("!II")  # the stream's number, and the packet's sequence number

UDP_PORT = 9000
BROADCAST_ADDRESS = ("10.255.255.255", UDP_PORT + 1)  # nothing listens on that port, so a broadcast is never counted

# A stream takes this many source addresses in turn, so that the switches spread it over the cables of a bundle.
SOURCE_ADDRESSES = 250
IP_PKTINFO = 8  # Linux's control message that sets one packet's source address
IN_PKTINFO = struct.Struct("I4s4s")  # its data: an interface's index, the source address, and an unused address
UNUSED_ADDRESS = bytes(4)

TICK_SECONDS = 0.005  # between rounds of sending; a longer tick sends in larger bursts, and a shorter one costs CPU
LONGEST_CATCH_UP_SECONDS = 0.05  # after a stall, what could not be sent on time is not sent in one burst

# Multiples of the golden ratio spread evenly between 0 and 1. They put the streams out of step with each other, as
# streams of equal rates would otherwise all send in the same instant.
PHASE_STEP = 0.618


class PacketCounts(NamedTuple):
    """The packets counted since the generator started. One that arrives twice is delivered once, and a duplicate."""

    seconds: float  # when they were counted, on the clock of time.monotonic
    sent: int
    delivered: int
    duplicates: int
    sent_by_pair: Mapping[Pair, int]


class TrafficGenerator:
    """A handle on the process that sends and counts the packets.

    It is a process of its own, so that nothing else that the lab does can upset its timing.
    """

    def __init__(self, hosts: Mapping[str, Host]) -> None:
        """Start the process for these hosts, by node id. They announce themselves, and wait for `play`."""
        parent_end, child_end = socket.socketpair()
        with child_end:
            child_fd = child_end.fileno()
            self._child = ChildProcess(_run_generator, hosts, child_fd, pass_fds=[child_fd], start_new_session=True)
        self._connection = Connection(parent_end.detach())

    def play(self, traffic: Traffic | None = None) -> PacketCounts:
        """Send at these rates from now on, and return the counts so far. With None, the rates stay as they are."""
        try:
            self._connection.send(traffic)
            counts: PacketCounts = self._connection.recv()
        except (EOFError, OSError):
            raise LabError("the traffic generator has died") from None
        return counts

    def finish(self, patience_seconds: float = 3.0) -> PacketCounts:
        """Stop sending, wait up to `patience_seconds` for the packets that are in flight, and return the counts."""
        deadline = time.monotonic() + patience_seconds
        while True:
            counts = self.play({})
            if counts.delivered >= counts.sent or time.monotonic() >= deadline:
                return counts
            time.sleep(POLL_SECONDS)


@dataclass
class _Stream:
    """The packets from one host to another."""

    number: int
    socket: socket.socket  # the source host's
    source: Host
    target: Host
    packets_due: float  # the fraction of a packet that is left over is carried to the next tick
    packets_per_second: float = 0
    arrived: bytearray = field(default_factory=bytearray)  # by sequence number: 0 once sent, and 1 once received

    def send(self, elapsed_seconds: float) -> None:
        """Send the packets that have come due in this much time."""
        self.packets_due += elapsed_seconds * self.packets_per_second
        while self.packets_due >= 1:
            self.packets_due -= 1
            sequence_number = len(self.arrived)
            self.arrived.append(0)
            payload = PAYLOAD_HEADER.pack(self.number, sequence_number).ljust(PAYLOAD_BYTES, b"\0")
            source_ip = socket.inet_aton(self.source.source_ip(1 + sequence_number % SOURCE_ADDRESSES))
            set_source = (socket.IPPROTO_IP, IP_PKTINFO, IN_PKTINFO.pack(0, source_ip, UNUSED_ADDRESS))
            with contextlib.suppress(OSError):  # the packet then counts as sent and lost
                self.socket.sendmsg([payload], [set_source], 0, (self.target.ip, UDP_PORT))


class _AllStreams:
    """Every host's socket, the streams between the hosts, and the counts of what has arrived."""

    def __init__(self, hosts: Mapping[str, Host]) -> None:
        self._hosts = hosts
        self._socket_by_node = {node_id: _open_socket(host) for node_id, host in hosts.items()}
        self._socket_by_fd = {host_socket.fileno(): host_socket for host_socket in self._socket_by_node.values()}
        self._streams: list[_Stream] = []  # by number
        self._stream_by_pair: dict[Pair, _Stream] = {}
        self._delivered = 0
        self._duplicates = 0
        self._epoll = select.epoll()
        for fd in self._socket_by_fd:
            self._epoll.register(fd, select.EPOLLIN)

    def set_rates(self, traffic: Traffic) -> None:
        """Give each stream its rate, starting new streams as needed. A pair that is not listed falls silent."""
        for source, target in sorted(traffic.keys() - self._stream_by_pair.keys()):
            self._add_stream(source, target)
        for pair, stream in self._stream_by_pair.items():
            stream.packets_per_second = traffic.get(pair, 0.0) / FRAME_MEGABITS

    def _add_stream(self, source: str, target: str) -> None:
        number = len(self._streams)
        phase = number * PHASE_STEP % 1
        stream = _Stream(
            number, self._socket_by_node[source], self._hosts[source], self._hosts[target], packets_due=phase
        )
        self._streams.append(stream)
        self._stream_by_pair[source, target] = stream

    def send(self, elapsed_seconds: float) -> None:
        """Send every stream's packets that have come due in this much time."""
        for stream in self._streams:
            stream.send(elapsed_seconds)

    def receive(self) -> None:
        """Count every packet that is waiting at any host, without blocking."""
        for fd, _ in self._epoll.poll(0):
            host_socket = self._socket_by_fd[fd]
            with contextlib.suppress(BlockingIOError):  # which means that the socket is empty
                while True:
                    self._count_arrival(host_socket.recv(PAYLOAD_HEADER.size))

    def _count_arrival(self, header: bytes) -> None:
        stream_number, sequence_number = PAYLOAD_HEADER.unpack(header)
        arrived = self._streams[stream_number].arrived
        if arrived[sequence_number]:
            self._duplicates += 1
        else:
            arrived[sequence_number] = 1
            self._delivered += 1

    def counts(self, now: float) -> PacketCounts:
        """The counts so far, stamped with this time."""
        sent_by_pair = {pair: len(stream.arrived) for pair, stream in self._stream_by_pair.items()}
        return PacketCounts(now, sum(sent_by_pair.values()), self._delivered, self._duplicates, sent_by_pair)


def _open_socket(host: Host) -> socket.socket:
    """Open a host's UDP socket, and send one broadcast from it, which tells the controller where the host is."""
    with sandbox.in_network_namespace(host.namespace):
        host_socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    host_socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
    host_socket.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES)
    host_socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    host_socket.bind((host.ip, UDP_PORT))
    host_socket.sendto(b"", BROADCAST_ADDRESS)
    return host_socket


def _run_generator(hosts: Mapping[str, Host], parent_fd: int) -> None:
    """Run in the generator's process: send and receive at every tick, and answer `TrafficGenerator.play`."""
    with contextlib.suppress(PermissionError):
        os.nice(NICENESS)
    parent = Connection(parent_fd)
    streams = _AllStreams(hosts)
    last_tick = time.monotonic()
    with contextlib.suppress(EOFError, ConnectionError):  # the parent has gone
        while True:
            has_request = parent.poll(TICK_SECONDS)
            now = time.monotonic()
            streams.send(min(now - last_tick, LONGEST_CATCH_UP_SECONDS))
            streams.receive()
            last_tick = now
            if has_request:
                traffic = parent.recv()
                if traffic is not None:
                    streams.set_rates(traffic)
                parent.send(streams.counts(now))
