"""Undo what a controller that is gone has left asleep or slowed. No rule is changed."""

from __future__ import annotations

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.events import End, Owed
from lowtide_controller.core.pipelines import edge_tables
from lowtide_controller.core.rollout.link_speeds import Rates
from lowtide_controller.core.rollout.sleep import Sleeper
from lowtide_controller.core.topology.inventory import Cable, Inventory


class Waker:
    """With `every_trunk`, each port that Lowtide's rules name as a trunk is turned on, whoever turned it off."""

    def __init__(self, owed: Owed, *, every_trunk: bool, hooked: bool) -> None:
        self.inventory = Inventory()
        self.sleeper = Sleeper(self.inventory, owed.ports)
        self.rates = Rates(self.inventory, self.sleeper, owed.rates, hooked=hooked)
        self.woken: set[End] = set()
        self._every_trunk = every_trunk
        self._tried: set[Cable] = set()

    @property
    def stopped(self) -> bool:
        """With `every_trunk` there is no telling whether more switches will come."""
        waiting = (
            self.sleeper.owed() or self.sleeper.unrecorded or self.rates.busy or self.rates.owed.keys() - self._tried
        )
        return not (waiting or self._every_trunk)

    def handle(self, event: on.Event, now: float) -> None:
        match event:
            case on.SwitchConnected(dpid, _, ports, tables):
                self.inventory.connect(event)
                self.sleeper.read(dpid, None)
                trunks = edge_tables.ports_named(tables, edge_tables.TRUNK) if self._every_trunk else ()
                self.sleeper.ours.update(
                    {End(dpid, p.number): p.mac for p in ports if p.disabled and p.number in trunks}
                )
            case on.SwitchLost(dpid):
                self.inventory.lose(dpid)
                self.sleeper.read(dpid, None)
            case on.PortChanged(dpid, port):
                self.inventory.set_port(dpid, port)
            case on.PortsRead(dpid, token, ports):
                self.inventory.set_ports(dpid, ports)
                self.sleeper.read(dpid, token)
            case on.Recorded(ports):
                self.sleeper.recorded(ports)
            case on.RatesRecorded(orders):
                self.rates.recorded(orders)
            case on.HookEnded(order, failure):
                self.rates.end(order, failure, now)

    def advance(self, now: float) -> list[do.Command]:
        for cable in sorted(self.rates.owed.keys() - self._tried):
            if self.rates.hooked or all(self.inventory.is_connected(end.dpid) for end in cable):
                self._tried.add(cable)
                self.rates.restore(cable, "an earlier run left it slowed")
        commands = [*self.rates.advance(now), *self.sleeper.advance(now)]
        self.woken.update(End(order.dpid, order.number) for order in commands if isinstance(order, do.SetPort))
        return commands
