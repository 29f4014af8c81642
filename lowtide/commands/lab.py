"""`lowtide lab`."""

from __future__ import annotations

from typing import Any

import click

from controller.defaults import LAB
from lowtide.commands.controller_options import options_from, run_options
from lowtide.commands.options import option, settings_from
from mininet_scenarios import defaults
from optimizer.errors import InputError

SCENARIOS = "\n".join(f"  {name:14}{named.text}" for name, named in defaults.SCENARIOS.items())
SHORTEST_DAY_SECONDS, LONGEST_DAY_SECONDS = 1, 7 * 86400
UNSAID = click.core.ParameterSource.DEFAULT


@click.command("lab", epilog=f"\b\nScenarios:\n{SCENARIOS}\n\nExample: sudo .venv/bin/lowtide lab bundled")
@click.argument("source", metavar="SCENARIO|NETWORK")
@click.option("--cli", is_flag=True, help="Give Mininet's prompt, and play no traffic.")
@option(
    "--day", "S", float, None, f"Seconds in the day.  [default: {defaults.DAY_SECONDS:g}, longer for a large network]"
)
@run_options(LAB)
def command(source: str, cli: bool, day: float | None, **flags: Any) -> None:
    """Build a network in Mininet, and play a day of traffic through it under the controller. Needs root.

    The lab has its own Open vSwitch and namespaces, and leaves nothing behind. A scenario that is named after
    a model runs that model, unless --model says otherwise.
    """
    from mininet_scenarios import lab, scenarios

    if day is not None and not SHORTEST_DAY_SECONDS <= day <= LONGEST_DAY_SECONDS:
        raise InputError(f"--day: should be from {SHORTEST_DAY_SECONDS} to {LONGEST_DAY_SECONDS} seconds, not {day:g}")
    if source in defaults.SCENARIOS and click.get_current_context().get_parameter_source("model") == UNSAID:
        flags["model"] = defaults.SCENARIOS[source].model
    scenario = scenarios.load(source, settings_from(flags), with_traffic=not cli)
    raise SystemExit(
        lab.run(scenario, options_from(flags, scenario.network), None if cli else day or scenario.day_seconds)
    )
