"""Tell the cables that keep failing. Each return of traffic to one would cost the packets of its next failure."""

from __future__ import annotations

from collections.abc import Set

from lowtide_controller.core.topology.inventory import Cable

MEMORY_SECONDS = 60.0


class Flaps:
    """A cable is shaky from its second failure within MEMORY_SECONDS, until it has worked for that long."""

    def __init__(self) -> None:
        self._failed: Set[Cable] = set()
        self._worked: set[Cable] = set()  # a cable that has only just been found has not failed
        self._returned_at: dict[Cable, float] = {}
        self._shaky: set[Cable] = set()

    def review(self, now: float, cables: Set[Cable], failed: Set[Cable]) -> None:
        self._shaky = (self._shaky & cables) | {c for c in failed - self._failed if c in self._returned_at}
        self._returned_at.update(dict.fromkeys((self._failed - failed) & self._worked, now))
        self._worked = (self._worked & cables) | (cables - failed)
        self._failed = failed

    def shaky(self, now: float) -> frozenset[Cable]:
        for cable in [cable for cable, at in self._returned_at.items() if now >= at + MEMORY_SECONDS]:
            del self._returned_at[cable]
            if cable not in self._failed:
                self._shaky.discard(cable)
        return frozenset(self._shaky)
