"""What both services' Prometheus metrics share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from prometheus_client import disable_created_metrics, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

CONTENT_TYPE = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
DURATION_BUCKETS = (0.05, 0.1, 0.25, 0.5, 1, 2, 3, 5, 7.5, 10, 20, 60, 180)  # seconds


class Families(Collector):
    def __init__(self, metrics: Iterable[Metric]) -> None:
        self._metrics = list(metrics)

    def collect(self) -> list[Metric]:
        return self._metrics


def labelled(
    kind: type[GaugeMetricFamily | CounterMetricFamily], name: str, text: str, labels: str, values: Mapping[Any, float]
) -> Metric:
    """`values` are by one label's value, or by a tuple of several."""
    family = kind(name, text, labels=labels.split())
    for key, value in values.items():
        family.add_metric(key if isinstance(key, tuple) else [key], value)
    return family


def exposition(*collectors: Collector) -> bytes:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    return b"".join(map(generate_latest, collectors))
