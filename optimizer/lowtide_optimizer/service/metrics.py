"""The optimizer service's Prometheus metrics."""

from __future__ import annotations

from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily

from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.service.prometheus import DURATION_BUCKETS, Families, exposition, labelled
from lowtide_optimizer.service.schemas import Health

PREFIX = "lowtide_optimizer"


class _LastPlan(NamedTuple):
    """The values of the last plan that the gauges show. Either is None if the plan lacks it."""

    gap: float | None  # how much better the best possible plan may be, as a share
    watts: float | None


class Metrics:
    """Counts the service's answers and failures, and renders them for /metrics."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        options: dict[str, Any] = {"namespace": PREFIX, "registry": self._registry}
        self._plans = Counter("plans", "Answers to requests for a plan.", ["model", "status"], **options)
        failures = Counter("failures", "Requests that got no answer.", ["cause"], **options)
        self.busy_requests = failures.labels("busy")
        self.crashed_requests = failures.labels("crashed")
        self._seconds = Histogram(
            "solve_duration_seconds", "From request to answer.", buckets=DURATION_BUCKETS, **options
        )
        self._last_plan = _LastPlan(gap=None, watts=None)

    def record(self, plan: Plan) -> None:
        """Count an answer to a request for a plan, and keep its duration, gap and watts."""
        self._plans.labels(plan.model, plan.status).inc()
        self._seconds.observe(plan.seconds)
        self._last_plan = _LastPlan(plan.gap, plan.watts)

    def render(self, health: Health) -> bytes:
        """Render every metric in Prometheus's text format, with the counts of workers and requests in `health`."""
        gap, watts = self._last_plan
        gauges = {
            "waiting_requests": ("Requests in the queue.", health.waiting),
            "last_plan_gap_ratio": ("How far the last plan may be from the best.", gap),
            "last_plan_modelled_power_watts": ("The last plan's watts, modelled.", watts),
        }
        families = [
            GaugeMetricFamily(f"{PREFIX}_{name}", description, value)
            for name, (description, value) in gauges.items()
            if value is not None
        ]
        worker_counts = {"solving": health.solving, "idle": health.workers - health.solving}
        by_state = labelled(GaugeMetricFamily, f"{PREFIX}_workers", "Solver processes.", "state", worker_counts)
        return exposition(Families([*families, by_state]), self._registry)
