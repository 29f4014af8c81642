"""`lowtide lab`."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from lowtide.commands.controller_options import options_from, run_options
from lowtide.commands.options import PATH, from_flags, hints_from, option, settings_from, terms_options, trace_options
from lowtide_controller.defaults import LAB, REPLAY
from lowtide_lab import defaults
from lowtide_optimizer.model.errors import InputError

SCENARIOS = "\n".join(f"  {name:14}{named.text}" for name, named in defaults.SCENARIOS.items())
SHORTEST_DAY_SECONDS, LONGEST_DAY_SECONDS = 1, 7 * 86400
TRACE_FLAGS = ("out", "scale", "price_per_kwh", "currency", "co2_g_per_kwh", "unit", "step", "dates")


@click.command("lab", epilog=f"\b\nScenarios:\n{SCENARIOS}\n\nExample: sudo .venv/bin/lowtide lab bundled")
@click.argument("source", metavar="SCENARIO|NETWORK")
@click.option("--cli", is_flag=True, help="Give Mininet's prompt, and play no traffic.")
@option(
    "--day", "S", float, None, f"Seconds in the day.  [default: {defaults.DAY_SECONDS:g}, longer for a large network]"
)
@option("--trace", "TRACE", str, None, "Play this trace, scaled in rate and time, and write the report of `replay`.")
@option("--out", "DIR", PATH, "results/lab", "Where that report is written.")
@terms_options()
@trace_options()
@run_options(LAB)
def command(source: str, cli: bool, day: float | None, trace: str | None, **flags: Any) -> None:
    """Build a network in Mininet, and play a day of traffic through it under the controller. Needs root.

    The lab has its own Open vSwitch and namespaces, and leaves nothing behind. A scenario that is named after
    a model runs that model, unless --model says otherwise.
    """
    from lowtide_lab import lab, scenarios

    if day is not None and not SHORTEST_DAY_SECONDS <= day <= LONGEST_DAY_SECONDS:
        raise InputError(f"--day: should be from {SHORTEST_DAY_SECONDS} to {LONGEST_DAY_SECONDS} seconds, not {day:g}")
    if source in defaults.SCENARIOS and _unsaid("model"):
        flags["model"] = defaults.SCENARIOS[source].model
    if trace is not None:
        if cli:
            raise InputError("--cli plays no traffic, so it cannot go with --trace")
        raise SystemExit(_play_trace(source, trace, day, flags))
    for name in (name for name in TRACE_FLAGS if not _unsaid(name)):
        raise InputError(f"--{name.replace('_', '-')} has a meaning only with --trace")
    scenario = scenarios.load(source, settings_from(flags), with_traffic=not cli)
    play = None if cli else partial(lab.play_day, day or scenarios.day_seconds(scenario.network))
    raise SystemExit(lab.run(scenario, options_from(flags, scenario.network), play))


def _unsaid(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) == click.core.ParameterSource.DEFAULT


def _play_trace(source: str, trace_source: str, day: float | None, flags: dict[str, Any]) -> int:
    """Unless told otherwise, the policy is that of `replay`, with its times scaled as the trace's are."""
    from lowtide.replays import live
    from lowtide.replays.case import Case, Terms
    from lowtide.replays.folder import check_apart
    from lowtide_controller.core.policy.policy import Pace
    from lowtide_lab import lab, sandbox, scenarios
    from lowtide_optimizer.formats.text.writing import make_folder
    from lowtide_optimizer.inputs import sources

    settings, terms, out = settings_from(flags), from_flags(Terms, flags), flags["out"]
    check_apart(out, [source, trace_source])
    network = scenarios.load_network(source, settings)
    trace = sources.load_trace(trace_source, network, hints_from(flags))
    speedup = live.speedup(trace, network, day)
    for name in filter(_unsaid, ("memory", "min_awake")):
        flags[name] = max(flags[name], getattr(REPLAY, name) / speedup)
    case = Case(network, trace, settings, from_flags(Pace, flags), terms)
    scenario = live.scenario_for(case)
    options = options_from(flags, scenario.network)
    sandbox.require()
    make_folder(out)
    return lab.run(scenario, options, partial(live.play, case, speedup, out))
