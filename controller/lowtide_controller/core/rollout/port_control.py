"""Everything that changes the ports of switches, behind one `handle` and one `advance`.

That is turning cables off and on, changing links' speeds, and the journal of both. The controller and `lowtide wake`
share it.

The *journal* is the file that lists the ports that Lowtide has turned off and the links that it has slowed, so that
they can be restored after a crash. The *power hook* is the user's own command for setting a link's speed.
"""

from __future__ import annotations

from lowtide_controller.core.messages import events
from lowtide_controller.core.messages.commands import Command
from lowtide_controller.core.rollout.link_speeds import LinkSpeeds
from lowtide_controller.core.rollout.sleep import Sleeper
from lowtide_controller.core.topology.inventory import Inventory


class PortControl:
    """Holds a `Sleeper` and a `LinkSpeeds`, and passes events on to them and to the inventory that they read.

    `journaled` is what an earlier run left in the journal, and `hooked` says whether there is a power hook.
    """

    def __init__(self, inventory: Inventory, journaled: events.JournalContents, *, hooked: bool) -> None:
        self._inventory = inventory
        self.sleeper = Sleeper(inventory, journaled.ports)
        self.speeds = LinkSpeeds(inventory, self.sleeper, journaled.rates, hooked=hooked)

    @property
    def busy(self) -> bool:
        """Whether some change to a port or to the journal is under way."""
        return self.sleeper.busy or self.speeds.busy

    @property
    def all_restored(self) -> bool:
        """Whether every port that we turned off is on again, and every link that we slowed is at its fastest."""
        return not self.sleeper.ports_to_wake() and not self.speeds.restoring_orders

    def handle(self, event: events.Event, now: float) -> None:
        """Take in an event about ports, the journal or the power hook, and ignore any other.

        It is for the caller to add a switch that has connected to the inventory, since only the caller knows what to
        make of its rules.
        """
        match event:
            case events.SwitchConnected(dpid):
                self.sleeper.ports.cancel_reading(dpid)
            case events.SwitchLost(dpid):
                self._inventory.disconnect(dpid)
                self.sleeper.ports.cancel_reading(dpid)
            case events.PortChanged(dpid, port):
                self._inventory.set_port(dpid, port)
            case events.PortsRead(dpid, token, ports):
                self._inventory.set_ports(dpid, ports)
                self.sleeper.ports.finish_reading(dpid, token)
            case events.PortsRecorded(journaled_ports):
                self.sleeper.ports.confirm_journal(journaled_ports)
            case events.RatesRecorded(orders):
                self.speeds.confirm_journal(orders)
            case events.HookEnded(order, failure):
                self.speeds.finish(order, failure, now)

    def advance(self, now: float) -> list[Command]:
        """Return the commands that are due for ports, the power hook and the journal."""
        return self.speeds.advance(now) + self.sleeper.advance(now)
