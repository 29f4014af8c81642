"""Put cables to sleep and wake them, and know what state each cable is in.

A cable goes round this cycle, and may also leave it because it fails or because its speed is being changed:

    AWAKE -> DRAINING -> ASLEEP -> WAKING -> AWAKE

`Steering` decides which cables should sleep. This module follows them from state to state, and `OwnedPorts` makes the
commands for their ports. A port is turned off only once it is in the *journal*, the file that tells the next run what
to wake after a crash. A *probe* is an LLDP frame, which shows that a cable works by crossing it.

An *order* here is a port-mod that tells a switch to turn a port off or on. A *shift* is a change of a cable's speed.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from enum import Enum

from lowtide_controller.core.messages.commands import Command, SetPort
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.rollout.owned_ports import OwnedPorts
from lowtide_controller.core.topology.inventory import Cable, Inventory

log = logging.getLogger(__name__)

# How long a cable may take to wake, beyond its link's wake_seconds, before it counts as failed. Much less would fail
# cables that are only slow to negotiate. Much more would keep new routes waiting for a cable that is dead.
WAKE_TIMEOUT_SECONDS = 3.0
# Open vSwitch in userspace forwards nothing while it turns a port off. Dozens at once overflow its buffers.
MOST_CABLES_AT_ONCE = 2


class CableState(str, Enum):
    """The states of a cable. The values appear in the status and the metrics."""

    AWAKE = "awake"  # both ports are up, and a probe has crossed it each way
    DRAINING = "draining"  # no rule uses it, and it is to sleep, but its ports have not been read back as off
    ASLEEP = "asleep"  # we have turned off both its ports
    WAKING = "waking"  # it should be coming up, and no route may use it yet
    SHIFTING = "shifting"  # its speed is being changed
    FAILED = "failed"  # it should be awake, and is not


class Transitions:
    """Counts and logs the cables that go to sleep and wake, and remembers when and why."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self.sleeps = 0
        self.wakes = 0
        self.woken_at: dict[Cable, float] = {}
        self.reasons: dict[Cable, str] = {}  # why each cable was last put to sleep, or woken

    def note_sleep(self, cable: Cable) -> None:
        """Count and log a cable that is now asleep, for the reason that was given when it began to drain."""
        self.sleeps += 1
        self._log("sleep", cable)

    def note_wake(self, cable: Cable, now: float, reason: str) -> None:
        """Count and log a cable that begins to wake."""
        self.wakes += 1
        self.woken_at[cable] = now
        self.reasons[cable] = reason
        self._log("wake", cable)

    def _log(self, event: str, cable: Cable) -> None:
        reason = self.reasons[cable]
        fields = {"event": event, "ports": [end._asdict() for end in cable], "reason": reason}
        ends = " to ".join(self._inventory.describe(end) for end in cable)
        log.info("%s the cable from %s: %s", event, ends, reason, extra={"fields": fields})


class Sleeper:
    """Moves cables between their states. On each tick `review` reads the ports, and `advance` gives them orders."""

    def __init__(self, inventory: Inventory, journaled: Mapping[SwitchPort, str]) -> None:
        self._inventory = inventory
        self.ports = OwnedPorts(inventory, journaled)
        self.transitions = Transitions(inventory)
        self.refusing: set[Cable] = set()  # a switch ignored the order to turn one of their ports off
        self.revision = 0  # rises whenever this class changes a cable's state
        self._draining: set[Cable] = set()
        self._ordered_off: set[SwitchPort] = set()  # the ports of draining cables that have been sent the order
        self._asleep: set[Cable] = set()
        self._waking: dict[Cable, float] = {}  # each with the time at which to give up on it
        self._shifting: set[Cable] = set()

    def state(self, cable: Cable) -> CableState:
        """Return a cable's state. One that we are doing nothing to is awake if it carries frames, and else failed."""
        if cable in self._asleep:
            return CableState.ASLEEP
        if cable in self._draining:
            return CableState.DRAINING
        if cable in self._shifting:
            return CableState.SHIFTING
        if cable in self._waking:
            return CableState.WAKING
        return CableState.AWAKE if self._inventory.is_working(cable) else CableState.FAILED

    @property
    def busy(self) -> bool:
        """Whether a cable is draining or waking, or a switch or the journal has yet to answer."""
        if self._draining or self._waking:
            return True
        return self.ports.any_being_read or not self.ports.journal_is_current

    def ports_to_wake(self) -> list[SwitchPort]:
        """Return the ports that we have turned off and have still to wake."""
        return self.ports.left_to_wake()

    def sleep(self, cable: Cable, reason: str) -> None:
        """Begin to put a cable to sleep. The caller guarantees that no rule sends a frame into it."""
        self.transitions.reasons[cable] = reason
        self._draining.add(cable)
        for end in cable:
            self.ports.claim(end)
        self.revision += 1

    def begin_shift(self, cable: Cable) -> None:
        """Note that a cable's speed is about to change, so that its loss of carrier is not taken for a failure."""
        self._shifting.add(cable)
        self.revision += 1

    def end_shift(self, cable: Cable, expected_up_at: float) -> None:
        """Note that a change of speed is over. The cable counts as waking until probes have crossed it again."""
        self._shifting.remove(cable)
        self._inventory.require_new_probes(cable)
        self._start_waking(cable, expected_up_at)

    def review(self, now: float, wanted: Collection[Cable], wake_seconds: Mapping[Cable, float], reason: str) -> None:
        """Update the cables' states from what their ports now say, and start waking those that are `wanted`.

        `reason` says why they are wanted, for the log and the status. A sleeping cable is also woken if someone else
        has turned one of its ports on.
        """
        for cable in sorted(self._draining):
            self._review_draining(cable, now, is_wanted=cable in wanted)
        for cable in sorted(self._asleep):
            if cable in wanted:
                self._wake(cable, now, wake_seconds.get(cable, 0), reason)
            elif not self._is_off_by_us(cable):
                self._wake(cable, now, wake_seconds.get(cable, 0), "someone else turned one of its ports on")
        for cable, deadline in list(self._waking.items()):
            self._review_waking(cable, is_overdue=now >= deadline)

    def _review_draining(self, cable: Cable, now: float, *, is_wanted: bool) -> None:
        """Call off a cable's sleep if that is needed and still possible, or see whether its ports have obeyed."""
        was_told_to_turn_off = cable.low in self._ordered_off
        if not was_told_to_turn_off:
            if is_wanted or not self._inventory.is_working(cable):
                # Nothing has been sent, so if a port is off, someone else turned it off. It is not ours to wake.
                for end in cable:
                    self.ports.release(end)
                self._stop_draining(cable)
            return
        if any(self.ports.is_being_read(end.dpid) for end in cable):
            return
        if self._is_off_by_us(cable):
            self._asleep.add(cable)
            self.transitions.note_sleep(cable)
        else:
            self._undo_failed_sleep(cable, now)
        self._stop_draining(cable)

    def _undo_failed_sleep(self, cable: Cable, now: float) -> None:
        """Wake a cable whose ports did not both turn off, and never try it again if a switch ignored the order."""
        self._start_waking(cable, now)
        # A switch that has disconnected may not have received the order, which is no refusal.
        if all(self._inventory.is_connected(end.dpid) for end in cable):
            self.refusing.add(cable)
            log.warning("the cable at %s would not turn off, so it stays on", self._inventory.describe(cable.low))

    def _stop_draining(self, cable: Cable) -> None:
        self._draining.remove(cable)
        self._ordered_off -= set(cable)
        self.revision += 1

    def _wake(self, cable: Cable, now: float, wake_seconds: float, reason: str) -> None:
        self._asleep.remove(cable)
        self._start_waking(cable, now + wake_seconds)
        self.transitions.note_wake(cable, now, reason)

    def _start_waking(self, cable: Cable, expected_up_at: float) -> None:
        self._waking[cable] = expected_up_at + WAKE_TIMEOUT_SECONDS
        self.revision += 1

    def _review_waking(self, cable: Cable, *, is_overdue: bool) -> None:
        """End a cable's waking once it carries frames and both its ports have been read back, or time has run out."""
        has_woken = self._inventory.is_working(cable) and not any(end in self.ports for end in cable)
        if has_woken or is_overdue:
            del self._waking[cable]
            self.revision += 1
            if not has_woken:
                log.warning("the cable at %s did not wake in time", self._inventory.describe(cable.low))

    def _is_off_by_us(self, cable: Cable) -> bool:
        return self.ports.is_off_by_us(cable.low) and self.ports.is_off_by_us(cable.high)

    def advance(self, now: float) -> list[Command]:
        """Return the commands that turn ports on and off, read them back, and keep the journal up to date."""
        stay_off = {end for cable in self._asleep | self._draining for end in cable}
        port_mods = self.ports.turn_on(now, except_for=stay_off, waking_cables=self._waking)
        port_mods += self._turn_off_next_cables()
        return [*port_mods, *self.ports.read_back(port_mods), *self.ports.write_journal(now)]

    def _turn_off_next_cables(self) -> list[SetPort]:
        """Return the port-mods for a few draining cables that are in the journal, once the last few are read back."""
        if self._ordered_off:
            return []
        port_mods = []
        for cable in sorted(self._draining):
            cables_turning_off = len(self._ordered_off) // 2  # each has two ports
            if cables_turning_off >= MOST_CABLES_AT_ONCE:
                break
            if all(self.ports.is_journaled(end) for end in cable):
                self._ordered_off.update(cable)
                port_mods += self.ports.turn_off(cable)
        return port_mods
