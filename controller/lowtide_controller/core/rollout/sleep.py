"""Turn cables off and on, and know which ports are ours to wake.

A port is in the journal before it is turned off, and until it has been read back as on. Open vSwitch sends neither a
port status nor an error for a port-mod, so each one is followed by a barrier and a reading of the ports.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Mapping
from enum import Enum
from itertools import count

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages.events import End
from lowtide_controller.core.topology.inventory import Cable, Inventory

log = logging.getLogger(__name__)
WAKE_PATIENCE_SECONDS = 3.0  # beyond a link's wake_seconds
RETRY_SECONDS = 1.0
# Open vSwitch in userspace forwards nothing while it turns a port off. Dozens at once overflow its buffers.
MOST_CABLES_AT_ONCE = 2


class State(str, Enum):
    AWAKE = "awake"
    DRAINING = "draining"
    ASLEEP = "asleep"
    WAKING = "waking"
    SHIFTING = "shifting"  # to another rate state
    FAILED = "failed"


class Sleeper:
    def __init__(self, inventory: Inventory, journal: Mapping[End, str]) -> None:
        self._inventory = inventory
        self.ours = dict(journal)  # the ports that we turned off, or are about to, with their MAC addresses
        self.woken_at: dict[Cable, float] = {}
        self.refusing: set[Cable] = set()  # a switch ignored the order to turn one of its ports off
        self.reasons: dict[Cable, str] = {}  # why each was last put to sleep, or woken
        self.sleeps = self.wakes = 0
        self.revision = 0
        self._recorded = dict(journal)
        self._record_due = 0.0
        self._draining: set[Cable] = set()  # chosen, and not yet read back as off
        self._asleep: set[Cable] = set()
        self._waking: dict[Cable, float] = {}  # with the time to give up
        self._shifting: set[Cable] = set()
        self._ordered: set[End] = set()  # the draining ports that have been sent the order
        self._readings: dict[int, int] = {}  # the token awaited from each switch
        self._raise_due: dict[End, float] = {}
        self._tokens = count(1)

    def state(self, cable: Cable) -> State:
        if cable in self._asleep:
            return State.ASLEEP
        if cable in self._draining:
            return State.DRAINING
        if cable in self._shifting:
            return State.SHIFTING
        if cable in self._waking:
            return State.WAKING
        return State.AWAKE if self._inventory.carries(cable) else State.FAILED

    @property
    def busy(self) -> bool:
        return bool(self._draining or self._waking or self._readings or self.unrecorded)

    @property
    def unrecorded(self) -> bool:
        return self.ours != self._recorded

    def owed(self) -> list[End]:
        """The ports still to be woken. One that has left its switch stays in the journal, in case it returns."""
        return [end for end in sorted(self.ours) if not self._has_left(end)]

    def _has_left(self, end: End) -> bool:
        return self._inventory.is_connected(end.dpid) and self._inventory.port(end) is None

    def recorded(self, ports: Mapping[End, str]) -> None:
        self._recorded, self._record_due = dict(ports), 0.0

    def read(self, dpid: int, token: int | None) -> None:
        """A switch has listed its ports. With no token, it has connected or gone, and will answer nothing earlier."""
        if token is None or self._readings.get(dpid) == token:
            self._readings.pop(dpid, None)

    def begin_shift(self, cable: Cable) -> None:
        """Its ports may lose their carrier, and that is no failure."""
        self._shifting.add(cable)
        self.revision += 1

    def end_shift(self, cable: Cable, expected: float) -> None:
        self._shifting.remove(cable)
        self._inventory.doubt(cable)
        self._start_waking(cable, expected)

    def sleep(self, cable: Cable, reason: str) -> None:
        """The caller vouches that no rule sends a frame into this cable."""
        self.reasons[cable] = reason
        self._draining.add(cable)
        self.ours.update({end: self._inventory.switches[end.dpid].ports[end.port].mac for end in cable})
        self.revision += 1

    def review(self, now: float, wanted: Collection[Cable], wake_seconds: Mapping[Cable, float], reason: str) -> None:
        """Take in what the ports now say, and start waking the cables that are wanted."""
        for cable in sorted(self._draining):
            self._review_draining(cable, now, cable in wanted)
        for cable in sorted(self._asleep):
            if cable in wanted or not all(map(self._is_off_by_us, cable)):
                self._asleep.remove(cable)
                self._start_waking(cable, now + wake_seconds.get(cable, 0))
                self.woken_at[cable] = now
                self.wakes += 1
                self.reasons[cable] = reason if cable in wanted else "someone else turned one of its ports on"
                self._tell("wake", cable)
        for cable, deadline in list(self._waking.items()):
            woke = self._inventory.carries(cable) and not any(end in self.ours for end in cable)
            if woke or now >= deadline:
                del self._waking[cable]
                self.revision += 1
                if not woke:
                    log.warning("the cable at %s did not wake in time", self._inventory.describe(cable.low))

    def _review_draining(self, cable: Cable, now: float, wanted: bool) -> None:
        ordered = cable.low in self._ordered
        if not ordered and (wanted or not self._inventory.carries(cable)):
            # Nothing has been sent, so if a port is off, someone else turned it off.
            for end in cable:
                del self.ours[end]
        elif not ordered or any(end.dpid in self._readings for end in cable):
            return
        elif all(map(self._is_off_by_us, cable)):
            self._asleep.add(cable)
            self.sleeps += 1
            self._tell("sleep", cable)
        else:
            self._start_waking(cable, now)
            if all(self._inventory.is_connected(end.dpid) for end in cable):
                self.refusing.add(cable)
                log.warning("the cable at %s would not turn off, so it stays on", self._inventory.describe(cable.low))
        self._draining.remove(cable)
        self._ordered -= set(cable)
        self.revision += 1

    def _tell(self, event: str, cable: Cable) -> None:
        fields = {"event": event, "ports": [end._asdict() for end in cable], "reason": self.reasons[cable]}
        ends = " to ".join(map(self._inventory.describe, cable))
        log.info("%s the cable from %s: %s", event, ends, self.reasons[cable], extra={"fields": fields})

    def _start_waking(self, cable: Cable, expected: float) -> None:
        self._waking[cable] = expected + WAKE_PATIENCE_SECONDS
        self.revision += 1

    def _is_off_by_us(self, end: End) -> bool:
        port = self._inventory.port(end)
        return port is not None and port.disabled and port.mac == self.ours.get(end)

    def advance(self, now: float) -> Iterator[do.Command]:
        orders = [*self._raise(now), *self._lower()]
        yield from orders
        for dpid in sorted({order.dpid for order in orders}):
            self._readings[dpid] = next(self._tokens)
            yield from (do.Barrier(dpid), do.ReadPorts(dpid, self._readings[dpid]))
        if self.unrecorded and now >= self._record_due:
            self._record_due = now + RETRY_SECONDS
            yield do.Record(dict(self.ours))

    def _lower(self) -> Iterator[do.SetPort]:
        for cable in sorted(self._draining) if not self._ordered else ():
            if len(self._ordered) < 2 * MOST_CABLES_AT_ONCE and all(
                self._recorded.get(end) == self.ours[end] for end in cable
            ):
                self._ordered |= set(cable)
                yield from (do.SetPort(end.dpid, end.port, self.ours[end], disabled=True) for end in cable)

    def _raise(self, now: float) -> Iterator[do.SetPort]:
        """Every port of ours that belongs to no sleeping cable, which includes those of an earlier run."""
        resting = {end for cable in self._asleep | self._draining for end in cable}
        for end in sorted(self.ours.keys() - resting):
            if not self._inventory.is_connected(end.dpid) or end.dpid in self._readings or self._has_left(end):
                continue
            if not self._is_off_by_us(end):
                del self.ours[end]
                self._raise_due.pop(end, None)
            elif now >= self._raise_due.get(end, 0):
                if end not in self._raise_due and self._inventory.cable_at(end) not in self._waking:
                    fields = {"event": "wake", "ports": [end._asdict()], "reason": "an earlier run left it asleep"}
                    log.info("wake %s: %s", self._inventory.describe(end), fields["reason"], extra={"fields": fields})
                self._raise_due[end] = now + RETRY_SECONDS
                yield do.SetPort(end.dpid, end.port, self.ours[end], disabled=False)
