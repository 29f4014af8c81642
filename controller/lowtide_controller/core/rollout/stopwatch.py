"""Time each plan's rollout."""

from __future__ import annotations

import math
from typing import NamedTuple

from lowtide_controller.core.policy.intent import Intent


class Timing(NamedTuple):
    """Seconds from the taking of a plan."""

    routed_seconds: float  # until its cables were awake, and every switch had confirmed its routes
    settled_seconds: float  # until the old routes had drained and gone, and the cables that it spares were asleep


class Stopwatch:
    def __init__(self) -> None:
        self.last: Timing | None = None
        self._intent: Intent | None = None
        self._began: float | None = None

    def note(self, now: float, intent: Intent, routed_at: float, settled: bool) -> None:
        if intent is not self._intent:
            self._intent, self._began = intent, now if intent.plan and not intent.outgrown else None
        if self._began is not None and settled and routed_at < math.inf:
            self.last, self._began = Timing(max(0.0, routed_at - self._began), now - self._began), None
