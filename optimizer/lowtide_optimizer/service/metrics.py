"""The optimizer service's Prometheus metrics."""

from __future__ import annotations

from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily

from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.service.prometheus import DURATION_BUCKETS, Families, exposition, labelled
from lowtide_optimizer.service.schemas import Health

PREFIX = "lowtide_optimizer"


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        options: dict[str, Any] = {"namespace": PREFIX, "registry": self._registry}
        self._plans = Counter("plans", "Answers to requests for a plan.", ["model", "status"], **options)
        self._failures = Counter("failures", "Requests that got no answer.", ["cause"], **options)
        self.busy, self.crashed = self._failures.labels("busy"), self._failures.labels("crashed")
        self._seconds = Histogram(
            "solve_duration_seconds", "From request to answer.", buckets=DURATION_BUCKETS, **options
        )
        self._last: tuple[float | None, float | None] = None, None

    def note(self, plan: Plan) -> None:
        self._plans.labels(plan.model, plan.status).inc()
        self._seconds.observe(plan.seconds)
        self._last = plan.gap, plan.watts

    def text(self, health: Health) -> bytes:
        workers, (gap, watts) = {"solving": health.solving, "idle": health.workers - health.solving}, self._last
        gauges = {
            "waiting_requests": ("Requests in the queue.", health.waiting),
            "last_plan_gap_ratio": ("How far the last plan may be from the best.", gap),
            "last_plan_modelled_power_watts": ("The last plan's watts, modelled.", watts),
        }
        families = [
            GaugeMetricFamily(f"{PREFIX}_{name}", *rest) for name, rest in gauges.items() if rest[1] is not None
        ]
        by_state = labelled(GaugeMetricFamily, f"{PREFIX}_workers", "Solver processes.", "state", workers)
        return exposition(Families([*families, by_state]), self._registry)
