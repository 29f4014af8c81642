"""Find cables by sending probes out of ports. A port whose probes come in nowhere is a host's port."""

from __future__ import annotations

import hmac
import math
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from lowtide_controller.core.messages.commands import SendFrame
from lowtide_controller.core.messages.events import End
from lowtide_controller.core.topology.inventory import Inventory

LLDP = 0x88CC
NEAREST_BRIDGE = bytes.fromhex("0180c200000e")
QUICK_SECONDS = 0.1
ROUNDS_TO_CLASSIFY = 3
QUICK_ROUNDS = 20
WARY_ROUNDS = 60  # a port can have a carrier long before it forwards, so a new host port may yet be a trunk
DOUBT_SECONDS = 1.0
ROUTINE_SECONDS = 10.0
SIGNATURE_BYTES = 16


def _tlv(kind: int, value: bytes) -> bytes:
    return struct.pack("!H", kind << 9 | len(value)) + value


def probe(secret: bytes, end: End) -> bytes:
    """An LLDP frame's body: the dpid as chassis id, the port, a lifetime, and a signature as the port description."""
    chassis, port = b"\x07%016x" % end.dpid, b"\x07%08x" % end.port  # subtype 7 is "locally assigned"
    signature = hmac.digest(secret, chassis + port, "sha256")[:SIGNATURE_BYTES].hex().encode()
    return _tlv(1, chassis) + _tlv(2, port) + _tlv(3, struct.pack("!H", 120)) + _tlv(4, signature) + _tlv(0, b"")


def is_lldp(frame: bytes) -> bool:
    return frame[12:14] == struct.pack("!H", LLDP)


@dataclass
class _Schedule:
    in_doubt: bool
    rounds: int = 0
    replugged_rounds: int = 0
    due: float = 0


class Discovery:
    """A missed probe never fails a cable: only its ports can."""

    def __init__(self, inventory: Inventory, secret: bytes) -> None:
        self._inventory = inventory
        self._secret = secret
        self._schedules: dict[End, _Schedule] = {}
        self._outages: Counter[End] = Counter()

    def hear(self, at: End, frame: bytes) -> None:
        if (sender := self.sender_of(frame)) is not None:
            self._inventory.hear(at, sender)

    def sender_of(self, frame: bytes) -> End | None:
        """Where a probe was sent from, if it is one of ours."""
        body = frame[14:]
        try:
            end = End(int(body[3:19], 16), int(body[22:30], 16))
        except ValueError:
            return None
        genuine = self._probe(end)
        return end if hmac.compare_digest(body[: len(genuine)], genuine) else None

    def _probe(self, end: End) -> bytes:
        """It changes whenever the port has been down, so a host that moves cannot bring a good one with it."""
        return probe(self._secret + b"%d" % self._outages[end], end)

    def advance(self, now: float, listening: set[int]) -> Iterator[SendFrame]:
        """`listening` are the switches whose rules are known to hand probes over."""
        schedules = {}
        for end in self._inventory.ends_up():
            if end.dpid not in listening:
                continue
            in_doubt, schedule = self._in_doubt(end), self._schedules.get(end)
            if schedule is None or (in_doubt and not schedule.in_doubt):
                schedule = _Schedule(in_doubt)
            schedule.in_doubt = in_doubt
            schedules[end] = schedule
            if now >= schedule.due:
                yield self._send(end, schedule, now)
        self._outages.update(self._schedules.keys() - schedules.keys())
        self._schedules = schedules

    def _send(self, end: End, schedule: _Schedule, now: float) -> SendFrame:
        schedule.replugged_rounds = (schedule.replugged_rounds + 1) * self._inventory.is_replugged(end)
        unclaimed = schedule.rounds >= ROUNDS_TO_CLASSIFY and self._has_no_role(end)
        if unclaimed or schedule.replugged_rounds >= QUICK_ROUNDS:
            self._inventory.make_host_port(end)
        schedule.rounds += 1
        schedule.due = now + self._pause(end, schedule)
        source = bytes.fromhex(self._inventory.switches[end.dpid].ports[end.port].mac.replace(":", ""))
        return SendFrame(end.dpid, end.port, NEAREST_BRIDGE + source + struct.pack("!H", LLDP) + self._probe(end))

    def _pause(self, end: End, schedule: _Schedule) -> float:
        if schedule.in_doubt or (end in self._inventory.host_ports and schedule.rounds < WARY_ROUNDS):
            return QUICK_SECONDS if schedule.rounds < QUICK_ROUNDS else DOUBT_SECONDS
        return ROUTINE_SECONDS

    def _has_no_role(self, end: End) -> bool:
        return end not in self._inventory.trunks and end not in self._inventory.host_ports

    def _in_doubt(self, end: End) -> bool:
        if (cable := self._inventory.cable_at(end)) is not None:
            return not self._inventory.carries(cable)
        return end not in self._inventory.host_ports

    @property
    def due(self) -> float:
        return min((schedule.due for schedule in self._schedules.values()), default=math.inf)

    @property
    def busy(self) -> bool:
        """Whether some port has only just been probed for the first time."""
        return any(s.in_doubt and s.rounds <= ROUNDS_TO_CLASSIFY for s in self._schedules.values())
