"""The public functions. `lowtide` exports them."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lowtide.replays.case import Case, Terms
from lowtide.replays.summary import Summary as Summary
from lowtide_controller.core.policy.policy import Pace
from lowtide_controller.defaults import MAX_UTILIZATION, MIN_GAIN_PERCENT, REPLAY
from lowtide_optimizer import verifier
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.native import network_file, plan_file, traffic_file
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.trace import Trace as Trace
from lowtide_optimizer.inputs import sources
from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.errors import InputError as InputError
from lowtide_optimizer.model.errors import LowtideError as LowtideError
from lowtide_optimizer.model.errors import SolverError as SolverError
from lowtide_optimizer.model.network import Network as Network
from lowtide_optimizer.model.plan import Plan as Plan
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.settings import Backup, Fairness, Settings
from lowtide_optimizer.model.traffic import Pair, Traffic, checked
from lowtide_optimizer.model.values import validate
from lowtide_optimizer.solving import worker
from lowtide_optimizer.verifier import Verdict as Verdict


def load_network(source: FilePath, *, cable_mbps: float | None = None, power: str | None = None) -> Network:
    """Read a network file in any format that Lowtide knows, or `sndlib:NAME`, or `zoo:NAME`.

    `cable_mbps` and the preset `power` apply where the source gives no speed or watts. Each default is logged.
    """
    return sources.load_network(source, Presets(cable_mbps, power))


def load_traffic(
    source: FilePath, network: Network | None = None, *, unit: str | None = None, seed: int = 0
) -> dict[Pair, float]:
    """Read one matrix, as Mb/s by (source, target): a file, the demands of `sndlib:NAME`, or `synthetic` from `seed`.

    With a network, an unknown node is reported with its line. `unit` applies where the file gives none.
    """
    return sources.load_traffic(source, network, Hints(unit, seed=seed))


def load_trace(
    source: FilePath,
    network: Network,
    *,
    unit: str | None = None,
    step: float | None = None,
    dates: str | None = None,
    seed: int = 0,
) -> Trace:
    """Read a file with times, a folder or archive of matrices, or `synthetic:DAYS` from `seed`.

    `unit`, `step` (seconds) and `dates` (`day-first` or `month-first`) say what the source does not.
    """
    return sources.load_trace(source, network, Hints(unit, step, dates, seed))


def save_network(network: Network, path: FilePath) -> None:
    """Write a network file: YAML if its name ends so, and otherwise JSON."""
    network_file.write_network(network, path)


def save_traffic(traffic: Traffic | Trace, path: FilePath) -> None:
    """Write a matrix or a trace as CSV."""
    if isinstance(traffic, Trace):
        traffic_file.write_trace(traffic, path)
    else:
        traffic_file.write_traffic(traffic, path)


def load_plan(path: FilePath) -> Plan:
    """Read a plan file."""
    return plan_file.read_plan(path)


def save_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan file, whole or not at all."""
    plan_file.write_plan(plan, path)


def solve(
    network: Network,
    traffic: Traffic,
    *,
    model: str = defaults.MODEL,
    method: str = defaults.METHOD,
    time_limit: float = defaults.TIME_LIMIT_SECONDS,
    iterations: int | None = None,
    seed: int = 0,
    max_utilization: float = defaults.MAX_UTILIZATION,
    backup: Backup | None = None,
    fairness: Fairness | None = None,
    segments: int | None = None,
    power_weight: float = defaults.POWER_WEIGHT,
    previous: Plan | None = None,
) -> Plan:
    """The best verified plan that `time_limit` seconds allow.

    Given the `previous` plan, `auto` and `search` start from it and change little.

    Having no plan is a result, not an exception: `plan.found` is then false, and `plan.reason` says why.
    """
    options = {
        "model": model,
        "method": method,
        "time_limit": time_limit,
        "iterations": iterations,
        "seed": seed,
        "max_utilization": max_utilization,
        "backup": backup,
        "fairness": fairness,
        "segments": segments,
        "power_weight": power_weight,
    }
    return worker.solve(network, traffic, validate(Settings, options), previous=previous)


def verify(network: Network, traffic: Traffic, plan: Plan) -> Verdict:
    """Check a plan against the rules of its model. The verdict is true if it is valid, and otherwise lists faults."""
    return verifier.verify(network, checked(network, traffic), plan)


def replay(
    network: Network | FilePath,
    trace: Trace | FilePath,
    out: FilePath | None = None,
    *,
    scale: float = 1,
    interval: float = REPLAY.interval,
    memory: float = REPLAY.memory,
    min_awake: float = REPLAY.min_awake,
    min_gain: float = MIN_GAIN_PERCENT,
    price_per_kwh: float | None = None,
    currency: str = "",
    co2_g_per_kwh: float | None = None,
    **options: Any,
) -> Summary:
    """Drive the controller's policy through a trace, and write the report and its data in the folder `out`.

    `options` are those of `solve`, with a `max_utilization` of 0.8 by default. Times are in seconds.
    """
    from lowtide.replays import (
        folder,
        running,  # the charts take a while to load
    )

    settings = validate(Settings, {"max_utilization": MAX_UTILIZATION, **options})
    pace = validate(Pace, {"interval": interval, "memory": memory, "min_awake": min_awake, "min_gain": min_gain})
    worth = {"price_per_kwh": price_per_kwh, "currency": currency, "co2_g_per_kwh": co2_g_per_kwh}
    terms = validate(Terms, {"scale": scale, **worth})
    if out is not None:
        folder.check_apart(Path(out), [each for each in (network, trace) if not isinstance(each, Network | Trace)])
    if not isinstance(network, Network):
        network = load_network(network, cable_mbps=settings.cable_mbps, power=settings.power)
    if not isinstance(trace, Trace):
        trace = load_trace(trace, network, seed=settings.seed)
    with TemporaryDirectory() as scratch:
        return running.run(Case(network, trace, settings, pace, terms), Path(scratch if out is None else out))
