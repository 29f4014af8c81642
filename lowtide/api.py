"""The public Python API: load a network and its traffic, solve for a plan, verify it, and replay a trace.

A *network* has nodes and the links between them. *Traffic* is one matrix, as Mb/s by (source, target), and a *trace*
is a series of matrices over time. A *plan* gives every link a level (0 is asleep) and every demand a route. A *domain*
is a group of nodes, such as one operator's.

The `lowtide` package exports these functions, and the classes that are imported here as `X as X`. Defaults and repairs
that are applied to an input are logged as warnings, through `logging`.
"""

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
from lowtide_optimizer.model.traffic import Pair, Traffic, validate_traffic
from lowtide_optimizer.model.values import validate
from lowtide_optimizer.solving import worker
from lowtide_optimizer.verifier import Verdict as Verdict


def load_network(source: FilePath, *, cable_mbps: float | None = None, power: str | None = None) -> Network:
    """Read a network, and fill in the speeds and watts that it leaves out. Each default that is used is logged.

    Args:
        source: A file in any format that Lowtide reads, or a public network as `sndlib:NAME` or `zoo:NAME`.
        cable_mbps: The speed of a cable, for the links that give none.
        power: The name of a power preset, such as `cisco-8201`, for the links that give no watts.

    Returns:
        The network, with a speed and watts for every link.

    Raises:
        InputError: The source cannot be read or is not a valid network, or an option is wrong.
    """
    return sources.load_network(source, Presets(cable_mbps, power))


def load_traffic(
    source: FilePath, network: Network | None = None, *, unit: str | None = None, seed: int = 0
) -> dict[Pair, float]:
    """Read one traffic matrix.

    Args:
        source: A traffic file, `sndlib:NAME` for that network's own demands, or `synthetic` for a made-up matrix.
        network: The network that the traffic is for. With it, an unknown node is reported with its line in the file.
            `synthetic` needs it.
        unit: The unit of the rates, such as `Gbps`, where the file gives none.
        seed: The random seed of `synthetic` traffic.

    Returns:
        The rate of each demand in Mb/s, by (source, target).

    Raises:
        InputError: The source cannot be read, names an unknown node, or holds more than one matrix.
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
    """Read a trace, which is a series of traffic matrices with one for each interval of time.

    Args:
        source: A file with times, a folder or archive of matrices, or `synthetic:DAYS` for a made-up trace.
        network: The network whose nodes the trace names.
        unit: The unit of the rates, such as `Gbps`, where the source gives none.
        step: The length of an interval in seconds, where the source does not show it.
        dates: How to read a date such as 01/02/2026: `day-first` or `month-first`.
        seed: The random seed of a synthetic trace.

    Returns:
        The trace. Iterating over it gives each interval's `start` and `traffic`.

    Raises:
        InputError: The source cannot be read as a trace of this network, or an option is wrong.
    """
    return sources.load_trace(source, network, Hints(unit, step, dates, seed))


def save_network(network: Network, path: FilePath) -> None:
    """Write a network file atomically, so that a failure leaves no partial file.

    Args:
        network: The network to write.
        path: The file to create or replace. It is YAML if its name ends in `.yaml` or `.yml`, and otherwise JSON.

    Raises:
        InputError: The file cannot be written.
    """
    network_file.write_network(network, path)


def save_traffic(traffic: Traffic | Trace, path: FilePath) -> None:
    """Write a traffic matrix or a trace as CSV, atomically.

    Args:
        traffic: Mb/s by (source, target), or a trace, which also gets a `time` column.
        path: The file to create or replace.

    Raises:
        InputError: The file cannot be written.
    """
    if isinstance(traffic, Trace):
        traffic_file.write_trace(traffic, path)
    else:
        traffic_file.write_traffic(traffic, path)


def load_plan(path: FilePath) -> Plan:
    """Read a plan file.

    Args:
        path: A JSON file, such as `save_plan` or `lowtide solve --out` writes.

    Returns:
        The plan. Only its format has been checked; `verify` checks it against a network and its traffic.

    Raises:
        InputError: The file cannot be read, or is not a plan.
    """
    return plan_file.read_plan(path)


def save_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan as JSON, atomically.

    Args:
        plan: The plan to write.
        path: The file to create or replace.

    Raises:
        InputError: The file cannot be written.
    """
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
    """Find the best plan that the time limit allows. By default that is the plan that draws the fewest watts.

    The solver runs in a process of its own, so that it can be stopped at the time limit.

    Args:
        network: The network to plan for.
        traffic: The rate of each demand in Mb/s, by (source, target). A demand of 0 Mb/s still gets a path.
        model: What to optimize: `minpower`, `fair`, `profile`, `ospf`, `restorable` or `elastic`, or one of the
            baselines `fewest-links` and `shortest`.
        method: How to solve it: `auto`, `search`, `exact`, or the method of the model's paper, such as `gs`. `auto`
            gives the best plan that the time allows, and a bound on how good any plan could be. Not every model has
            every method.
        time_limit: The most seconds that solving may take.
        iterations: The most moves that a heuristic tries. Without it, the time limit ends the search.
        seed: The seed of every random choice.
        max_utilization: The share of a link's capacity that the plan may use, above 0 and at most 1.
        backup: Whether each route has a backup path, and how capacity is reserved for it: `none`, `dedicated` or
            `shared`. For `minpower` and `restorable`.
        fairness: What to balance between domains: `saving`, `consumption` or `share`. For `minpower` and `fair`.
        segments: The number of straight lines that approximate each node's curve of watts against load. For
            `profile`.
        power_weight: The weight of watts against the rates that are not granted, from 0 to 1. For `elastic`.
        previous: The current plan. `auto` and `search` start from it, and change little.

    Returns:
        A plan that has passed the verifier. Having no plan is a result, not an exception: `plan.found` is then false,
        and `plan.reason` says why.

    Raises:
        InputError: An option is out of range or does not go with the model, or the traffic does not suit the network.
        SolverError: The solver crashed, or gave a plan that the verifier rejects.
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
    """Check a plan against the rules of its model, with code that shares no logic with the solvers.

    Args:
        network: The network that the plan is for.
        traffic: The traffic that the plan must carry, as Mb/s by (source, target).
        plan: The plan to check. It records the options that it was made with, such as `max_utilization`.

    Returns:
        A verdict, which is true if the plan is valid. Otherwise its `faults` say what is wrong.

    Raises:
        InputError: The traffic names an unknown node, or has a rate that is negative or not finite.
    """
    return verifier.verify(network, validate_traffic(network, traffic), plan)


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
    """Run the controller's planning logic over a trace, with no switches, and report the energy it would have saved.

    Args:
        network: A network, or a source for `load_network`.
        trace: A trace, or a source for `load_trace`.
        out: The folder in which to write the report and its data. Without it, no files are kept.
        scale: A factor by which the traffic is multiplied.
        interval: The seconds between plans.
        memory: How many seconds the forecast looks back.
        min_awake: How many seconds a woken cable stays up.
        min_gain: The percentage that a new plan must save if it changes everything; less if it changes less.
        price_per_kwh: The price of electricity. With it, the cost saved is reported.
        currency: The currency of that price.
        co2_g_per_kwh: The grams of CO2 emitted for each kWh. With it, the CO2 saved is reported.
        **options: The options of `solve` except `previous`, with a `max_utilization` of 0.8 by default. If `network`
            is a source, the `cable_mbps` and `power` of `load_network` apply too.

    Returns:
        The fields of `summary.json`. Printed, they are the table that `lowtide replay` shows.

    Raises:
        InputError: An input or an option is wrong, the trace does not suit the network, or `out` cannot be written or
            would replace an input.
    """
    from lowtide.replays import folder, running  # imported late, because the charts take a while to load

    settings = validate(Settings, {"max_utilization": MAX_UTILIZATION, **options})
    pace = validate(Pace, {"interval": interval, "memory": memory, "min_awake": min_awake, "min_gain": min_gain})
    terms = validate(
        Terms, {"scale": scale, "price_per_kwh": price_per_kwh, "currency": currency, "co2_g_per_kwh": co2_g_per_kwh}
    )
    if out is not None:
        input_files = [source for source in (network, trace) if not isinstance(source, Network | Trace)]
        folder.check_apart_from_inputs(Path(out), input_files)
    if not isinstance(network, Network):
        network = load_network(network, cable_mbps=settings.cable_mbps, power=settings.power)
    if not isinstance(trace, Trace):
        trace = load_trace(trace, network, seed=settings.seed)
    with TemporaryDirectory() as scratch:
        results_folder = Path(scratch if out is None else out)
        return running.run(Case(network, trace, settings, pace, terms), results_folder)
