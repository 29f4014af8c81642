"""`lowtide lab`: run the controller on a network that is emulated in Mininet.

The lab does one of three things: it plays a synthetic day of traffic (the default), plays the user's own trace
(`--trace`), or gives Mininet's prompt (`--cli`). This module reads the options, and `lowtide_lab` does the work.

A *trace* is a recording of the traffic between nodes over time. A *scenario* is a network with a day of traffic; those
that come with Lowtide have names. A *replay* simulates the controller on a trace, with no packets.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from lowtide.commands.controller_options import run_options
from lowtide.commands.flags import Flags, controller_options_from, flag_name, from_flags, hints_from, settings_from
from lowtide.commands.options import PATH, option, scale_and_cost_options, trace_options
from lowtide_controller.defaults import LAB, REPLAY
from lowtide_lab import defaults
from lowtide_optimizer.model.errors import InputError

SCENARIO_LIST = "\n".join(f"  {name:14}{scenario.description}" for name, scenario in defaults.SCENARIOS.items())

# The range of `--day`, which is the real time that the lab takes to play 24 hours.
SHORTEST_DAY_SECONDS = 1
LONGEST_DAY_SECONDS = 7 * 86400

TRACE_ONLY_FLAGS = ("out", "scale", "price_per_kwh", "currency", "co2_g_per_kwh", "unit", "step", "dates")


# The \b tells click not to wrap the paragraph that follows it.
@click.command("lab", epilog=f"\b\nScenarios:\n{SCENARIO_LIST}\n\nExample: sudo .venv/bin/lowtide lab bundled")
@click.argument("source", metavar="SCENARIO|NETWORK")
@click.option("--cli", is_flag=True, help="Give Mininet's prompt, and play no traffic.")
@option(
    "--day",
    metavar="S",
    type=float,
    help=f"Seconds in the day.  [default: {defaults.DAY_SECONDS:g}, longer for a large network]",
)
@option("--trace", metavar="TRACE", help="Play this trace, scaled in rate and time, and write the report of `replay`.")
@option("--out", metavar="DIR", type=PATH, default="results/lab", help="Where that report is written.")
@scale_and_cost_options()
@trace_options()
@run_options(LAB)
def command(source: str, cli: bool, day: float | None, trace: str | None, **flags: Any) -> None:
    """Build a network in Mininet, and play a day of traffic through it under the controller. Needs root.

    The lab has its own Open vSwitch and namespaces, and leaves nothing behind. A scenario that is named after
    a model runs that model, unless --model says otherwise.
    """
    if day is not None and not SHORTEST_DAY_SECONDS <= day <= LONGEST_DAY_SECONDS:
        raise InputError(f"--day: should be from {SHORTEST_DAY_SECONDS} to {LONGEST_DAY_SECONDS} seconds, not {day:g}")
    if source in defaults.SCENARIOS and not _was_given("model"):
        flags["model"] = defaults.SCENARIOS[source].model

    if trace is not None:
        if cli:
            raise InputError("--cli plays no traffic, so it cannot go with --trace")
        raise SystemExit(_play_trace(source, trace, day, flags))

    for name in TRACE_ONLY_FLAGS:
        if _was_given(name):
            raise InputError(f"{flag_name(name)} has a meaning only with --trace")
    if cli:
        raise SystemExit(_give_prompt(source, flags))
    raise SystemExit(_play_synthetic_day(source, day, flags))


def _was_given(name: str) -> bool:
    """Whether the user set an option, with a flag or in the configuration file."""
    return click.get_current_context().get_parameter_source(name) != click.core.ParameterSource.DEFAULT


def _give_prompt(source: str, flags: Flags) -> int:
    """Run a lab with Mininet's prompt and no traffic. Returns the exit status."""
    from lowtide_lab import lab, scenarios

    scenario = scenarios.load(source, settings_from(flags), with_traffic=False)
    return lab.run(scenario, controller_options_from(flags, scenario.network), play=None)


def _play_synthetic_day(source: str, day_seconds: float | None, flags: Flags) -> int:
    """Run a lab that plays one day of a synthetic daily cycle. Returns the exit status."""
    from lowtide_lab import lab, scenarios

    scenario = scenarios.load(source, settings_from(flags), with_traffic=True)
    play = partial(lab.play_day, day_seconds or scenarios.day_seconds(scenario.network))
    return lab.run(scenario, controller_options_from(flags, scenario.network), play)


def _play_trace(source: str, trace_source: str, day_seconds: float | None, flags: Flags) -> int:
    """Run a lab that plays a trace faster than real time, and writes a replay's report. Returns the exit status."""
    from lowtide.replays import live
    from lowtide.replays.case import Case, Terms
    from lowtide.replays.folder import check_apart_from_inputs
    from lowtide_controller.core.policy.policy import Pace
    from lowtide_lab import lab, sandbox, scenarios
    from lowtide_optimizer.formats.text.writing import make_folder
    from lowtide_optimizer.inputs import sources

    settings = settings_from(flags)
    terms = from_flags(Terms, flags)  # the factor on the traffic, and the price and CO2 of a kWh
    out = flags["out"]
    check_apart_from_inputs(out, [source, trace_source])
    network = scenarios.load_network(source, settings)
    trace = sources.load_trace(trace_source, network, hints_from(flags))

    speedup = live.speedup(trace, network, day_seconds)
    flags = _with_replay_policy(flags, speedup)
    pace = from_flags(Pace, flags)  # how often the controller plans, and how readily it changes the network
    case = Case(network, trace, settings, pace, terms)
    scenario = live.scenario_for(case)
    options = controller_options_from(flags, scenario.network)

    sandbox.require_available()  # first, so that a lab that cannot run leaves no empty folder
    make_folder(out)
    return lab.run(scenario, options, partial(live.play, case, speedup, out))


def _with_replay_policy(flags: Flags, speedup: float) -> Flags:
    """The flags with `--memory` and `--min-awake` as in `lowtide replay`, sped up as much as the trace is.

    Neither becomes shorter than the lab's own default, and one that the user gave is kept.
    """
    adjusted = dict(flags)
    if not _was_given("memory"):
        adjusted["memory"] = max(flags["memory"], REPLAY.memory / speedup)
    if not _was_given("min_awake"):
        adjusted["min_awake"] = max(flags["min_awake"], REPLAY.min_awake / speedup)
    return adjusted
