"""The controller's Prometheus metrics. All but the durations are read from its status at each scrape."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric

from lowtide_controller.core.rollout.sleep import State
from lowtide_optimizer.service.prometheus import DURATION_BUCKETS, Families, exposition, labelled

BYTES_A_MEGABIT = 125_000
Status = Mapping[str, Any]


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        options: dict[str, Any] = {"namespace": "lowtide", "buckets": DURATION_BUCKETS, "registry": self._registry}
        self.solves = Histogram("solve_duration_seconds", "From asking for a plan to its verified answer.", **options)
        self.rollouts = Histogram("rollout_duration_seconds", "From taking a plan until its cables sleep.", **options)

    def text(self, status: Status) -> bytes:
        return exposition(Families([*_power(status), *_network(status), *_control(status)]), self._registry)


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"lowtide_{name}", text, value)


def _counter(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"lowtide_{name}", text, value)


def _gauges(name: str, text: str, labels: str, values: Mapping[Any, float]) -> Metric:
    return labelled(GaugeMetricFamily, f"lowtide_{name}", text, labels, values)


def _power(status: Status) -> Iterator[Metric]:
    power, domains = status["power"], status["domains"]
    yield InfoMetricFamily("lowtide_power_model", "The source of the watts.", {"figures": power["power_figures"] or ""})
    for part, which in (("", "as it is"), ("_all_awake", "if it were all awake")):
        yield _gauge(
            f"modelled_power{part}_watts", f"The whole network's power {which}, modelled.", power[f"watts{part}"]
        )
        yield _counter(f"modelled_energy{part}_joules", f"Its energy {which}, modelled.", power[f"joules{part}"])
    watts = {domain["id"]: domain["watts"] for domain in domains}
    yield _gauges("domain_modelled_power_watts", "What counts against a domain's cap, modelled.", "domain", watts)
    caps = {domain["id"]: domain["max_watts"] for domain in domains if domain["max_watts"] is not None}
    yield _gauges("domain_max_watts", "A domain's cap.", "domain", caps)


def _network(status: Status) -> Iterator[Metric]:
    links = status["links"]
    seen = Counter((link["id"], cable["state"]) for link in links for cable in link["cables"])
    cables = {(link["id"], state.value): seen[link["id"], state.value] for link in links for state in State}
    yield _gauges("cables", "A link's cables in each state.", "link state", cables)
    for name, key, text in (
        ("load", "mbps", "load, in its busier direction"),
        ("capacity", "capacity_mbps", "awake capacity"),
    ):
        rates = {link["id"]: BYTES_A_MEGABIT * link[key] for link in links}
        yield _gauges(f"link_{name}_bytes_per_second", f"A link's {text}.", "link", rates)
    total = BYTES_A_MEGABIT * sum(pair["mbps"] for pair in status["traffic"])
    yield _gauge("traffic_bytes_per_second", "What all the hosts send through the network.", total)
    connected = {node["id"]: node["connected"] for node in status["nodes"]}
    yield _gauges("switch_connected", "Whether a switch that has been seen is connected.", "node", connected)


def _control(status: Status) -> Iterator[Metric]:
    counts, plan = status["counts"], status["plan"]
    moves = {"asleep": counts["cable_sleeps"], "awake": counts["cable_wakes"]}
    yield labelled(CounterMetricFamily, "lowtide_cable_transitions", "Cables put to sleep or woken.", "to", moves)
    yield _counter("plans_taken", "Plans that were rolled out.", counts["plans_taken"])
    yield _counter("openflow_errors", "Changes that a switch refused.", counts["openflow_errors"])
    yield _counter("exceptions", "Bugs in Lowtide that it survived.", counts["exceptions"])
    yield _gauge("paused", "Whether the controller is paused.", status["paused"])
    yield _gauge("optimizer_silent", "Whether the optimizer's answer is overdue or failed.", status["optimizer_silent"])
    yield _gauge("plan_in_force", "Whether a plan is in force. Without one, everything is awake.", plan is not None)
    if plan and plan["gap"] is not None:
        yield _gauge("plan_gap_ratio", "How far the plan in force may be from the best.", plan["gap"])
