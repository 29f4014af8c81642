"""Bring the switches' flow tables to a target without losing a frame, by making before breaking.

An update has four steps:

    make    add labels, groups and whatever else only receives frames
    flip    point the ingress rules at them
    drain   wait for frames that are still on the old paths
    clear   delete the old labels, groups and meters

Each step compares the target with what the switches hold (see `table_diff`), so a new target can cut in at any moment.

Every switch confirms a step with a barrier before any switch is sent the next. One that is late, or refuses a change,
holds up only the routes that cross it, and the steps after the flip.

A *label* is a VLAN id that tells a switch what to do with a frame from another switch. An *ingress rule* is the flow
entry that gives a host's frame its first label, and so chooses its path.

The *target* is what every switch's tables should hold. A *rollout* is the process of bringing the switches to it. A
*probe* is an LLDP frame that the controller sends to find cables.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Set
from enum import IntEnum
from itertools import count

from lowtide_controller.core.messages.commands import Barrier, DeleteGroup, DeleteRule, ReadTables, ToSwitch
from lowtide_controller.core.messages.rules import Action, Tables
from lowtide_controller.core.pipelines.edge_tables import PROBE_KEY
from lowtide_controller.core.rollout import table_diff
from lowtide_controller.core.rollout.table_diff import Target

# How long old paths are kept after the flip. It also covers Open vSwitch, whose cached flows can outlive a rule by half
# a second.
DRAIN_SECONDS = 1.0
# The wait between a switch's refusal and reading its tables again. With none, a full table would be retried non-stop.
REREAD_DELAY_SECONDS = 1.0
# A switch that has not answered a barrier by then is late, and the others go on without it. A failure must be routed
# round within a second, even while some switch hangs.
BARRIER_TIMEOUT_SECONDS = 0.25
# Open vSwitch caches "drop" for a deleted label or group for up to 10 s, and a barrier does not wait for its cache.
# Using the number again in that time would lose the first frames.
QUARANTINE_SECONDS = 15.0


class Progress(IntEnum):
    """How far the switches have got towards the target. Each stage includes those before it."""

    CHANGING = 0
    FLIPPED = 1  # frames take the target's routes
    DRAINED = 2  # no frame is still on an old route
    SETTLED = 3  # the switches hold the target, and nothing else


class Quarantine:
    """The labels and groups that were deleted too recently for their numbers to be used again."""

    def __init__(self) -> None:
        self._deleted_at: dict[tuple[int, Action], float] = {}

    def add_deleted(self, now: float, commands: Iterable[ToSwitch]) -> None:
        """Put in quarantine each label and group that these commands delete."""
        for command in commands:
            if isinstance(command, DeleteGroup):
                self._deleted_at[command.dpid, Action("group", command.id)] = now
            elif isinstance(command, DeleteRule) and command.key.match.label is not None:
                self._deleted_at[command.dpid, Action("label", command.key.match.label)] = now

    def numbers(self, now: float) -> Collection[tuple[int, Action]]:
        """Return each label and group that is still in quarantine, with the dpid of its switch."""
        self._deleted_at = {
            number: deleted_at
            for number, deleted_at in self._deleted_at.items()
            if now < deleted_at + QUARANTINE_SECONDS
        }
        return self._deleted_at.keys()


class _Replies:
    """The barriers, and the requests for tables, that the switches have yet to answer."""

    def __init__(self) -> None:
        self.barrier_tokens: dict[int, int] = {}  # by dpid
        self.barrier_deadline = 0.0
        self.reread_at: dict[int, float] = {}  # by dpid, for switches that refused a change; infinite once asked
        self._tokens = count(1)

    def with_barriers(self, commands_by_switch: Mapping[int, list[ToSwitch]]) -> list[ToSwitch]:
        """Return the commands, with a barrier that must be answered after those of each switch that has any."""
        all_commands: list[ToSwitch] = []
        for dpid, commands in commands_by_switch.items():
            if commands:
                token = next(self._tokens)
                self.barrier_tokens[dpid] = token
                all_commands += commands
                all_commands.append(Barrier(dpid, token))
        return all_commands

    def start_rereads(self, now: float) -> list[ToSwitch]:
        """Return the requests for tables that are due."""
        requests: list[ToSwitch] = []
        for dpid, due_at in self.reread_at.items():
            if now >= due_at:
                self.reread_at[dpid] = math.inf
                requests.append(ReadTables(dpid))
        return requests

    def forget(self, dpid: int) -> None:
        """Expect no more answers from a switch."""
        self.barrier_tokens.pop(dpid, None)
        self.reread_at.pop(dpid, None)


class Rollout:
    """Knows what each connected switch holds, and takes them all through the steps towards the target."""

    def __init__(self) -> None:
        # By dpid. It includes what has been sent, so it is true once the switch has answered its barrier.
        self.held: dict[int, Tables] = {}
        self.hearing_probes: set[int] = set()  # the switches that are known to hand probes to the controller
        self.quarantine = Quarantine()
        self.revision = 0  # rises when a switch comes, goes, or has its tables read again
        self._target = Target()
        self._progress = Progress.CHANGING
        self._replies = _Replies()
        self._idle_until = 0.0  # no step is due before then, unless there is a restart or a barrier's answer
        self._flipped_at: float | None = None  # when the last flip was confirmed; None while one is unconfirmed

    @property
    def flipped(self) -> bool:
        """Whether frames take the target's routes."""
        return self._progress >= Progress.FLIPPED

    @property
    def drained(self) -> bool:
        """Whether frames take the target's routes, and none is still on an old one."""
        return self._progress >= Progress.DRAINED

    @property
    def settled(self) -> bool:
        """Whether the switches hold the target and nothing else. It is false while the target forbids deleting."""
        return self._progress is Progress.SETTLED

    def set_target(self, target: Target) -> None:
        """Head for a new target, from wherever the last one had got to."""
        self._target = target
        self.restart()

    def restart(self) -> None:
        """Go back to the first step, and compare the switches with the target again."""
        self._progress = Progress.CHANGING
        self._idle_until = 0.0

    def set_held(self, dpid: int, tables: Tables) -> None:
        """Take a switch's own report of what it holds, in place of what we believed."""
        self.forget_switch(dpid)
        self.held[dpid] = tables
        self._note_probe_rule(dpid)

    def forget_switch(self, dpid: int) -> None:
        """Forget what a switch holds, and stop waiting for its answers."""
        self.held.pop(dpid, None)
        self._replies.forget(dpid)
        self.hearing_probes.discard(dpid)
        self.revision += 1
        self.restart()

    def confirm_barrier(self, dpid: int, token: int) -> None:
        """Note that a switch has carried out everything before a barrier. Only its latest barrier counts."""
        if self._replies.barrier_tokens.get(dpid) == token:
            del self._replies.barrier_tokens[dpid]
            self._idle_until = 0.0
            self._note_probe_rule(dpid)

    def _note_probe_rule(self, dpid: int) -> None:
        if PROBE_KEY in self.held[dpid].rules:
            self.hearing_probes.add(dpid)

    def note_refusal(self, dpid: int, now: float) -> bool:
        """Treat a switch that refused a change as late, until its tables have been read again.

        Return whether this is its first refusal since they were last read.
        """
        is_first = dpid not in self._replies.reread_at
        if is_first:
            self._replies.reread_at[dpid] = now + REREAD_DELAY_SECONDS
        self.restart()
        return is_first

    def advance(self, now: float) -> list[ToSwitch]:
        """Return the commands of the first step that has any left, if it is time for that step.

        Any request to read the tables of a switch that refused a change is returned first, and alone.
        """
        replies = self._replies
        if requests := replies.start_rereads(now):
            return requests
        if now < self._idle_until:
            return []
        if replies.barrier_tokens and now < replies.barrier_deadline:
            return []
        late_switches = replies.barrier_tokens.keys() | replies.reread_at.keys()
        if commands := self._make(late_switches) or self._flip(late_switches):
            replies.barrier_deadline = now + BARRIER_TIMEOUT_SECONDS
            return commands
        if late_switches:
            self._idle_until = math.inf  # an answer, or the loss of the switch, ends this wait
            return []
        return self._drain_and_clear(now)

    def _make(self, late_switches: Set[int]) -> list[ToSwitch]:
        commands_by_switch = {
            dpid: table_diff.make(dpid, held, self._target)
            for dpid, held in self.held.items()
            if dpid not in late_switches
        }
        return self._replies.with_barriers(commands_by_switch)

    def _flip(self, late_switches: Set[int]) -> list[ToSwitch]:
        commands_by_switch = {
            dpid: table_diff.flip(dpid, held, self._target, late_switches)
            for dpid, held in self.held.items()
            if dpid not in late_switches
        }
        commands = self._replies.with_barriers(commands_by_switch)
        if any(table_diff.moves_traffic(command) for command in commands):
            self._flipped_at = None
        return commands

    def _drain_and_clear(self, now: float) -> list[ToSwitch]:
        """Take the last two steps, once every switch has confirmed the flip."""
        self._reach(Progress.FLIPPED)
        if self._flipped_at is None:
            self._flipped_at = now
        drained_at = self._flipped_at + DRAIN_SECONDS
        if now < drained_at:
            self._idle_until = drained_at
            return []
        self._reach(Progress.DRAINED)
        if self._target.may_delete:
            if commands := self._clear(now):
                return commands
            self._reach(Progress.SETTLED)
        self._idle_until = math.inf
        return []

    def _clear(self, now: float) -> list[ToSwitch]:
        commands_by_switch = {dpid: table_diff.clear(dpid, held, self._target) for dpid, held in self.held.items()}
        commands = self._replies.with_barriers(commands_by_switch)
        self.quarantine.add_deleted(now, commands)
        return commands

    def _reach(self, progress: Progress) -> None:
        self._progress = max(self._progress, progress)
