"""The controller's Prometheus metrics.

Two histograms of durations are kept here. Every other metric is read from the status at each scrape, so the two cannot
disagree. Dashboards and alerts rely on the names, which docs/monitoring.md lists.

Watts are *modelled*: they are worked out from the network file or a preset, and not measured. A *domain* is a group of
nodes whose watts may be capped together. A plan's *gap* is how far it may be from the best, as a ratio.

A *solve* is one run of the optimizer. A *rollout* is the step-by-step change of the switches to a new plan.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric

from lowtide_controller.core.rollout.sleep import CableState
from lowtide_controller.core.status_model import Status
from lowtide_optimizer.service.prometheus import DURATION_BUCKETS, Families, exposition, labelled

BYTES_PER_MEGABIT = 125_000  # Prometheus's convention is base units, so rates are in bytes a second


class Metrics:
    """Renders the metrics. Whoever times a solve or a rollout passes the seconds to `solves` or `rollouts`."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.solves = self._histogram("solve_duration_seconds", "From asking for a plan to its verified answer.")
        self.rollouts = self._histogram("rollout_duration_seconds", "From taking a plan until its cables sleep.")

    def _histogram(self, name: str, help_text: str) -> Histogram:
        return Histogram(name, help_text, namespace="lowtide", buckets=DURATION_BUCKETS, registry=self._registry)

    def render(self, status: Status) -> bytes:
        """Return every metric, in Prometheus's text format."""
        families = [*_power_metrics(status), *_network_metrics(status), *_control_metrics(status)]
        return exposition(Families(families), self._registry)


def _power_metrics(status: Status) -> Iterator[Metric]:
    power = status.power
    yield InfoMetricFamily("lowtide_power_model", "The source of the watts.", {"figures": power.power_figures or ""})
    yield _gauge("modelled_power_watts", "The whole network's power as it is, modelled.", power.watts)
    yield _counter("modelled_energy_joules", "Its energy as it is, modelled.", power.joules)
    yield _gauge(
        "modelled_power_all_awake_watts",
        "The whole network's power if it were all awake, modelled.",
        power.watts_all_awake,
    )
    yield _counter(
        "modelled_energy_all_awake_joules", "Its energy if it were all awake, modelled.", power.joules_all_awake
    )
    watts = {domain.id: domain.watts for domain in status.domains}
    yield _gauges("domain_modelled_power_watts", "What counts against a domain's cap, modelled.", "domain", watts)
    caps = {domain.id: domain.max_watts for domain in status.domains if domain.max_watts is not None}
    yield _gauges("domain_max_watts", "A domain's cap.", "domain", caps)


def _network_metrics(status: Status) -> Iterator[Metric]:
    yield _gauges("cables", "A link's cables in each state.", "link state", _cables_by_link_and_state(status))
    loads = {link.id: BYTES_PER_MEGABIT * link.mbps for link in status.links}
    yield _gauges("link_load_bytes_per_second", "A link's load, in its busier direction.", "link", loads)
    capacities = {link.id: BYTES_PER_MEGABIT * link.capacity_mbps for link in status.links}
    yield _gauges("link_capacity_bytes_per_second", "A link's awake capacity.", "link", capacities)
    total = BYTES_PER_MEGABIT * sum(demand.mbps for demand in status.traffic)
    yield _gauge("traffic_bytes_per_second", "What all the hosts send through the network.", total)
    connected = {node.id: node.connected for node in status.nodes}
    yield _gauges("switch_connected", "Whether a switch that has been seen is connected.", "node", connected)


def _cables_by_link_and_state(status: Status) -> dict[tuple[str, str], int]:
    """Count each link's cables in every state. Zeros are included, so that no series comes and goes."""
    counts = {}
    for link in status.links:
        cable_states = [cable.state for cable in link.cables]
        for state in CableState:
            counts[link.id, state.value] = cable_states.count(state.value)
    return counts


def _control_metrics(status: Status) -> Iterator[Metric]:
    counts = status.counts
    plan = status.plan
    transitions = {"asleep": counts.cable_sleeps, "awake": counts.cable_wakes}
    yield labelled(CounterMetricFamily, "lowtide_cable_transitions", "Cables put to sleep or woken.", "to", transitions)
    yield _counter("plans_taken", "Plans that were rolled out.", counts.plans_taken)
    yield _counter("openflow_errors", "Changes that a switch refused.", counts.openflow_errors)
    yield _counter("exceptions", "Bugs in Lowtide that it survived.", counts.exceptions)
    yield _gauge("paused", "Whether the controller is paused.", status.paused)
    yield _gauge("optimizer_silent", "Whether the optimizer's answer is overdue or failed.", status.optimizer_silent)
    yield _gauge(
        "plan_in_force", "Whether there is a current plan. Without one, everything is awake.", plan is not None
    )
    if plan is not None and plan.gap is not None:
        yield _gauge("plan_gap_ratio", "How far the current plan may be from the best.", plan.gap)


def _gauge(name: str, help_text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"lowtide_{name}", help_text, value)


def _counter(name: str, help_text: str, value: float) -> Metric:
    return CounterMetricFamily(f"lowtide_{name}", help_text, value)


def _gauges(name: str, help_text: str, label_names: str, values: Mapping[Any, float]) -> Metric:
    """Return a gauge with labels, whose names are separated by spaces. The keys of `values` are the labels' values."""
    return labelled(GaugeMetricFamily, f"lowtide_{name}", help_text, label_names, values)
