"""The core of `lowtide wake`: undo what a controller that is gone has left asleep or slowed.

Like a controller, it takes in events and returns commands. It changes only ports, and no rule.

The *journal* is the file that lists the ports that Lowtide has turned off and the links that it has slowed, so that
they can be restored after a crash. A *trunk* is a port that leads to another switch. The *power hook* is the user's own
command for setting a link's speed.

The *sleeper* is the part that turns ports off and on, and knows which of them Lowtide turned off.
"""

from __future__ import annotations

from lowtide_controller.core.messages import events
from lowtide_controller.core.messages.commands import Command, SetPort
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.pipelines import edge_tables
from lowtide_controller.core.rollout.port_control import PortControl
from lowtide_controller.core.topology.inventory import Cable, Inventory


class Waker:
    """Turns on the ports and speeds up the links that `journaled` lists.

    With `every_trunk`, each port that Lowtide's rules name as a trunk is turned on too, whoever turned it off. `hooked`
    says whether there is a power hook.
    """

    def __init__(self, journaled: events.JournalContents, *, every_trunk: bool, hooked: bool) -> None:
        self.inventory = Inventory()
        self._ports = PortControl(self.inventory, journaled, hooked=hooked)
        self.sleeper = self._ports.sleeper
        self.speeds = self._ports.speeds
        self.woken: set[SwitchPort] = set()  # the ports that have been told to turn on
        self._every_trunk = every_trunk
        self._tried: set[Cable] = set()  # each slowed link gets one attempt

    @property
    def stopped(self) -> bool:
        """Whether all that can be done is done, and the journal says so.

        With `every_trunk` that is never known, since there is no telling whether more switches will connect.
        """
        if self._every_trunk:
            return False
        ports_are_done = not self.sleeper.ports_to_wake() and self.sleeper.ports.journal_is_current
        links_are_done = not self._untried_cables() and not self.speeds.busy
        return ports_are_done and links_are_done

    def _untried_cables(self) -> set[Cable]:
        return self.speeds.restoring_orders.keys() - self._tried

    def handle(self, event: events.Event, now: float) -> None:
        """Take in an event. Whatever it calls for is done by the next `advance`."""
        if isinstance(event, events.SwitchConnected):
            self.inventory.connect(event)
            if self._every_trunk:
                self._claim_disabled_trunks(event)
        self._ports.handle(event, now)

    def _claim_disabled_trunks(self, switch: events.SwitchConnected) -> None:
        """Treat a switch's trunks that are turned off as ours, so that they get turned on."""
        trunks = edge_tables.ports_with_role(switch.tables, edge_tables.TRUNK_PRIORITY)
        for port in switch.ports:
            if port.disabled and port.number in trunks:
                self.sleeper.ports.claim(SwitchPort(switch.dpid, port.number))

    def advance(self, now: float) -> list[Command]:
        """Return the commands that are due for ports, the power hook and the journal."""
        for cable in sorted(self._untried_cables()):
            # The power hook needs no switch. Advertising a speed needs the switches at both ends.
            if self.speeds.hooked or all(self.inventory.is_connected(end.dpid) for end in cable):
                self._tried.add(cable)
                self.speeds.restore(cable, "an earlier run left it slowed")
        commands = self._ports.advance(now)
        for command in commands:
            if isinstance(command, SetPort):
                self.woken.add(SwitchPort(command.dpid, command.number))
        return commands
