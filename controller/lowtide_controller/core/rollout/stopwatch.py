"""Time each plan's rollout, for the status and the metrics.

A *rollout* brings the switches to the policy's *intent*, the routes and awake cables that it wants. An intent comes
from a plan, or is the policy's own answer to congestion or a failure.
"""

from __future__ import annotations

import math

from lowtide_controller.core.policy.intent import Intent
from lowtide_controller.core.status_model import RolloutTiming


class Stopwatch:
    """Starts when the policy takes a plan, and stops when the network has settled on it.

    The controller's own answers to trouble are not timed, and nor is a rollout that another intent cuts short.
    """

    def __init__(self) -> None:
        self.last: RolloutTiming | None = None  # of the latest rollout that was timed to its end
        self._intent: Intent | None = None
        self._started_at: float | None = None  # None while it is not running

    def update(self, now: float, intent: Intent, routed_at: float, *, is_settled: bool) -> None:
        """Start or stop, as this tick calls for. `routed_at` is infinite until the intent's routes are in use."""
        if intent is not self._intent:
            self._intent = intent
            is_new_plan = intent.plan is not None and not intent.outgrown
            self._started_at = now if is_new_plan else None
        if self._started_at is not None and is_settled and routed_at < math.inf:
            # A plan that keeps the previous routes was routed before it was taken.
            routed_seconds = max(0.0, routed_at - self._started_at)
            self.last = RolloutTiming(routed_seconds, settled_seconds=now - self._started_at)
            self._started_at = None
