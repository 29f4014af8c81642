"""Helpers for the /metrics routes of the optimizer and the controller, on top of prometheus-client."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from prometheus_client import disable_created_metrics, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

CONTENT_TYPE = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
DURATION_BUCKETS = (0.05, 0.1, 0.25, 0.5, 1, 2, 3, 5, 7.5, 10, 20, 60, 180)  # seconds


class Families(Collector):
    """A collector of metrics that are already worked out, for values that are read afresh at each scrape."""

    def __init__(self, metrics: Iterable[Metric]) -> None:
        self._metrics = list(metrics)

    def collect(self) -> list[Metric]:
        """Hand the metrics to prometheus-client, which calls this."""
        return self._metrics


def labelled(
    kind: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    description: str,
    labels: str,
    values: Mapping[Any, float],
) -> Metric:
    """Build a gauge or counter with one sample for each entry of `values`.

    `labels` holds the labels' names, with spaces between. A key of `values` is the value of the one label, or a tuple
    with the value of each.
    """
    family = kind(name, description, labels=labels.split())
    for key, value in values.items():
        family.add_metric(key if isinstance(key, tuple) else [key], value)
    return family


def exposition(*collectors: Collector) -> bytes:
    """Render the collectors' metrics in Prometheus's text format, without the `_created` timestamps.

    Those are turned off for the whole process.
    """
    disable_created_metrics()  # type: ignore[no-untyped-call]
    return b"".join(map(generate_latest, collectors))
