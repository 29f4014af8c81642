"""Detect flapping cables: those that fail again soon after they recover.

Traffic that is moved back onto such a cable loses packets at its next failure. So the controller keeps traffic off a
flapping cable, if it can, until the cable has been stable for a while.
"""

from __future__ import annotations

from collections.abc import Set

from lowtide_controller.core.topology.inventory import Cable

# How long a cable must work before its last failure is forgotten. A shorter time would miss slow flapping, and a longer
# one would keep a repaired cable out of use for longer.
HOLD_DOWN_SECONDS = 60.0


class FlapDetector:
    """Tracks which cables are flapping.

    A cable is flapping from when it fails within HOLD_DOWN_SECONDS of a recovery, until it has worked for that long.
    """

    def __init__(self) -> None:
        self._failed: Set[Cable] = set()  # as of the last review
        # A cable that has only just been found counts as failed until probes cross it, and that is no recovery.
        self._has_worked: set[Cable] = set()
        self._recovered_at: dict[Cable, float] = {}
        self._flapping: set[Cable] = set()

    def review(self, now: float, cables: Set[Cable], failed: Set[Cable]) -> None:
        """Note the failures and recoveries since the last call, given all known cables and those that are failed."""
        newly_failed = failed - self._failed
        failed_again = {cable for cable in newly_failed if cable in self._recovered_at}
        self._flapping = (self._flapping & cables) | failed_again

        recovered = (self._failed - failed) & self._has_worked
        for cable in recovered:
            self._recovered_at[cable] = now

        working = cables - failed
        self._has_worked = (self._has_worked & cables) | working
        self._failed = failed

    def flapping(self, now: float) -> frozenset[Cable]:
        """Return the cables that are flapping, after releasing those that have worked for long enough."""
        for cable, recovered_at in list(self._recovered_at.items()):
            if now >= recovered_at + HOLD_DOWN_SECONDS:
                del self._recovered_at[cable]
                if cable not in self._failed:
                    self._flapping.discard(cable)
        return frozenset(self._flapping)
