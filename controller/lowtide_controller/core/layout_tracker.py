"""Keep the layout up to date as switches, cables and hosts come and go.

The *layout* matches the wiring that was found with the network file. It holds the network that plans are made for, and
says which switch each node is and which cables each link has. Making one takes time, so it is done only on a change.

The *sleeper* knows the state of each cable. A cable is *flapping* if it keeps failing soon after it recovers.
"""

from __future__ import annotations

from collections.abc import Set

from lowtide_controller.core.change_detector import ChangeDetector
from lowtide_controller.core.rollout.port_control import PortControl
from lowtide_controller.core.rollout.sleep import CableState
from lowtide_controller.core.topology.flaps import FlapDetector
from lowtide_controller.core.topology.inventory import Cable
from lowtide_controller.core.topology.layout import Conditions, Layout, build_layout
from lowtide_controller.core.wiring import Wiring
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.settings import Settings


class LayoutTracker:
    """Holds the current `layout`. `listed` is the network in the file, if there is one."""

    def __init__(self, listed: Network | None, settings: Settings, wiring: Wiring, ports: PortControl) -> None:
        self.layout = Layout()
        self.failed_cables: Set[Cable] = set()
        self._listed = listed
        self._presets = Presets(settings.cable_mbps, settings.power)
        self._wiring = wiring
        self._ports = ports
        self._flaps = FlapDetector()
        self._review_inputs = ChangeDetector()
        self._layout_inputs = ChangeDetector()

    def update(self, now: float) -> bool:
        """Bring `failed_cables` and `layout` up to date. Return False if nothing has happened that could affect them.

        There are two checks. The first is quick enough for every tick, but also fires when a cable merely sleeps or
        wakes. The second compares all that a layout is made from, and so keeps the same layout in that case.

        Hosts whose ports have gone down are also forgotten here.
        """
        inventory = self._wiring.inventory
        hosts = self._wiring.hosts
        backing_off = self._ports.speeds.backing_off(now)
        revisions = (inventory.revision, hosts.revision, self._ports.sleeper.revision)
        if not self._review_inputs.changed(revisions, self._flaps.flapping(now), backing_off):
            return False
        hosts.forget_unplugged()
        self._review_failures(now)
        conditions = Conditions(
            failed=self.failed_cables,
            flapping=self._flaps.flapping(now),
            dpids_with_hosts={port.dpid for port in hosts.locations.values()},
            stuck_at=self._stuck_levels(backing_off),
            has_power_hook=self._ports.speeds.hooked,
        )
        if self._layout_inputs.changed(inventory.wiring(), conditions):
            self.layout = build_layout(self._listed, self._presets, inventory, conditions)
        return True

    def _review_failures(self, now: float) -> None:
        cables = set(self._wiring.inventory.cables())
        self.failed_cables = {cable for cable in cables if self._ports.sleeper.state(cable) == CableState.FAILED}
        self._flaps.review(now, cables, self.failed_cables)

    def _stuck_levels(self, backing_off: Set[Cable]) -> dict[Cable, int]:
        """Return the level (the rate state, from 1 for the slowest) of each cable that is `backing_off`.

        Those are the cables whose last change of speed failed too recently to retry. No plan may count on more.
        """
        levels = {}
        for link in self.layout.rate_adaptive_links.values():
            cable = self.layout.cables[link.id][0]
            if cable in backing_off:
                levels[cable] = self._ports.speeds.reliable_level(link, cable)
        return levels
