"""Know which ports are ours to wake, and make the commands that turn them off and on.

Lowtide never turns on a port that someone else turned off, and never forgets one that it turned off itself. So it
*owns* a port, and lists it in the *journal*, from before it turns the port off until it has read it back as on. The
journal is a file on disk, which tells the next run what to wake after a crash.

Open vSwitch answers a port-mod with neither a port status nor an error. So each one is followed by a barrier and a
request for the switch's ports, and the reply tells whether it worked.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Mapping, Set
from itertools import count

from lowtide_controller.core.messages.commands import Barrier, Command, ReadPorts, RecordPorts, SetPort
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.rollout.journal_sync import JournalSync
from lowtide_controller.core.topology.inventory import Cable, Inventory

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0  # between port-mods to a port that stays off, so that a switch that ignores them is not flooded


class OwnedPorts:
    """The ports that we have turned off, or are about to, including those that an earlier run left in the journal."""

    def __init__(self, inventory: Inventory, journaled: Mapping[SwitchPort, str]) -> None:
        self._inventory = inventory
        # A port's MAC address tells it from another port that later takes the same number.
        self._macs = dict(journaled)
        self._journal = JournalSync(dict(journaled))
        self._awaited_tokens: dict[int, int] = {}  # by dpid, of the request for ports that is still unanswered
        self._tokens = count(1)
        self._retry_at: dict[SwitchPort, float] = {}  # for each port that has been told to turn on

    def __contains__(self, switch_port: SwitchPort) -> bool:
        return switch_port in self._macs

    def claim(self, switch_port: SwitchPort) -> None:
        """Take ownership of a port that its switch has reported."""
        self._macs[switch_port] = self._inventory.switches[switch_port.dpid].ports[switch_port.port].mac

    def release(self, switch_port: SwitchPort) -> None:
        """Give up ownership of a port. We will not turn it on after this."""
        del self._macs[switch_port]

    def is_off_by_us(self, switch_port: SwitchPort) -> bool:
        """Whether a port is turned off, and is the very port that we own."""
        port = self._inventory.port(switch_port)
        return port is not None and port.disabled and port.mac == self._macs.get(switch_port)

    def left_to_wake(self) -> list[SwitchPort]:
        """Return the ports that we own, apart from any that has been removed from its switch.

        A removed port cannot be woken. It stays in the journal, because it may return as it left, turned off.
        """
        return [switch_port for switch_port in sorted(self._macs) if not self._is_removed(switch_port)]

    def _is_removed(self, switch_port: SwitchPort) -> bool:
        return self._inventory.is_connected(switch_port.dpid) and self._inventory.port(switch_port) is None

    # The journal

    @property
    def journal_is_current(self) -> bool:
        """Whether the journal on disk lists exactly the ports that we own."""
        return self._macs == self._journal.on_disk

    def is_journaled(self, switch_port: SwitchPort) -> bool:
        """Whether the journal on disk lists this port of ours. It may not be turned off before then."""
        return self._journal.on_disk.get(switch_port) == self._macs[switch_port]

    def write_journal(self, now: float) -> list[Command]:
        """Return the command that brings the journal up to date, if one is due."""
        if self._journal.start_write(now, self._macs):
            return [RecordPorts(dict(self._macs))]
        return []

    def confirm_journal(self, ports: Mapping[SwitchPort, str]) -> None:
        """Note that the journal on disk lists these ports."""
        self._journal.confirm_write(dict(ports))

    # Turning ports off and on

    def turn_off(self, cable: Cable) -> list[SetPort]:
        """Return the port-mods that turn off both ports of a cable, which must be ours."""
        return [SetPort(end.dpid, end.port, self._macs[end], disabled=True) for end in cable]

    def turn_on(self, now: float, *, except_for: Set[SwitchPort], waking_cables: Collection[Cable]) -> list[SetPort]:
        """Return the port-mods that turn on our ports, apart from `except_for`, and release each one that is on again.

        A port that belongs to none of `waking_cables` was left off by an earlier run, and is logged as such.
        """
        port_mods = []
        for switch_port in sorted(self._macs.keys() - except_for):
            if not self._is_state_known(switch_port):
                continue
            if not self.is_off_by_us(switch_port):
                self.release(switch_port)
                self._retry_at.pop(switch_port, None)
            elif now >= self._retry_at.get(switch_port, 0):
                is_first_attempt = switch_port not in self._retry_at
                if is_first_attempt and self._inventory.cable_at(switch_port) not in waking_cables:
                    self._log_inherited_wake(switch_port)
                self._retry_at[switch_port] = now + RETRY_SECONDS
                port_mods.append(SetPort(switch_port.dpid, switch_port.port, self._macs[switch_port], disabled=False))
        return port_mods

    def _is_state_known(self, switch_port: SwitchPort) -> bool:
        """Whether the inventory can be trusted about a port. Releasing one on old news could leave it off for good."""
        if not self._inventory.is_connected(switch_port.dpid):
            return False
        return not self.is_being_read(switch_port.dpid) and not self._is_removed(switch_port)

    def _log_inherited_wake(self, switch_port: SwitchPort) -> None:
        reason = "an earlier run left it asleep"
        fields = {"event": "wake", "ports": [switch_port._asdict()], "reason": reason}
        log.info("wake %s: %s", self._inventory.describe(switch_port), reason, extra={"fields": fields})

    # Reading ports back

    def read_back(self, port_mods: Iterable[SetPort]) -> list[Command]:
        """Return a barrier and a request for its ports, for each switch that these port-mods go to."""
        commands: list[Command] = []
        for dpid in sorted({port_mod.dpid for port_mod in port_mods}):
            token = next(self._tokens)
            self._awaited_tokens[dpid] = token
            commands += [Barrier(dpid), ReadPorts(dpid, token)]
        return commands

    def is_being_read(self, dpid: int) -> bool:
        """Whether a switch has yet to list its ports since our last port-mod to it."""
        return dpid in self._awaited_tokens

    @property
    def any_being_read(self) -> bool:
        """Whether any switch has yet to list its ports."""
        return bool(self._awaited_tokens)

    def finish_reading(self, dpid: int, token: int) -> None:
        """Note that a switch has listed its ports. A reply to any request but the latest does not count."""
        if self._awaited_tokens.get(dpid) == token:
            del self._awaited_tokens[dpid]

    def cancel_reading(self, dpid: int) -> None:
        """Stop waiting for a switch that has just connected or gone, since it will answer no earlier request."""
        self._awaited_tokens.pop(dpid, None)
