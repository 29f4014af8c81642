"""Choose which cables should be awake.

An *intent* is the state that the policy wants the network in. It gives each link a *level*, which says how many of its
cables it needs, but not which. This module picks them so that as few as possible have to wake. It adds the cables of
*detours*, which carry a link's traffic while its speed changes, and the *pinned* cables, which may not sleep yet.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
Its *suppressed* cables work at present, but are left unused because they flap.
The *sleeper* turns cables off and on, and knows the state of each.
"""

from __future__ import annotations

from collections.abc import Iterable, Set

from lowtide_controller.core.change_detector import ChangeDetector
from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.rollout.sleep import CableState, Sleeper
from lowtide_controller.core.rollout.speed_changes import SpeedChanges
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_controller.core.topology.layout import Layout


class CableSelector:
    """Picks the wanted cables. Several steps of a tick ask for them, so the answer is kept until an input changes."""

    def __init__(self, inventory: Inventory, sleeper: Sleeper, speed_changes: SpeedChanges, min_awake: float) -> None:
        self._inventory = inventory
        self._sleeper = sleeper
        self._speed_changes = speed_changes
        self._min_awake_seconds = min_awake  # a cable that was woken stays on for this many seconds
        self._inputs = ChangeDetector()
        self._wanted: Set[Cable] = frozenset()

    def wanted_cables(self, now: float, intent: Intent, layout: Layout) -> Set[Cable]:
        """Return the cables that should be awake: for the intent's levels, for detours, and any that may not sleep."""
        pinned = self._pinned_cables(now)
        # A cable's state changes only with one of these two revisions.
        cable_states = (self._sleeper.revision, self._inventory.revision)
        if self._inputs.changed(intent.levels, layout, cable_states, pinned, self._speed_changes.detours):
            self._wanted = self._select(intent, layout, pinned)
        return self._wanted

    def _pinned_cables(self, now: float) -> set[Cable]:
        """Return the cables that may not sleep: those that were woken recently, and those that would not turn off."""
        woken_at = self._sleeper.transitions.woken_at
        recently_woken = {cable for cable, time in woken_at.items() if now < time + self._min_awake_seconds}
        return self._sleeper.refusing | recently_woken

    def _select(self, intent: Intent, layout: Layout, pinned: set[Cable]) -> set[Cable]:
        wanted = self._speed_changes.detour_cables(layout)
        for link_id, cables in layout.cables.items():
            usable = self._usable_in_order_of_preference(cables, layout, pinned)
            # A link that the intent does not list keeps all its cables.
            level = intent.levels.get(link_id, len(usable))
            wanted.update(usable[:level])
            wanted.update(pinned.intersection(usable))
        return wanted

    def _usable_in_order_of_preference(
        self, cables: Iterable[Cable], layout: Layout, pinned: Set[Cable]
    ) -> list[Cable]:
        """Return the cables that neither have failed nor keep failing: first the pinned, then others that are on."""
        state = self._sleeper.state

        def rank(cable: Cable) -> tuple[bool, bool]:
            is_off = state(cable) in (CableState.DRAINING, CableState.ASLEEP)
            return cable not in pinned, is_off

        usable = [
            cable for cable in cables if state(cable) != CableState.FAILED and cable not in layout.suppressed_cables
        ]
        return sorted(usable, key=rank)
