"""`lowtide replay`: simulate the controller on a recorded trace, and report what it would have saved.

Three options may be lists with commas. The command then runs a *sweep*: one replay for each combination of their
values, in parallel. This module reads the options, and `lowtide.replays` does the work.

A traffic *matrix* gives one rate for each pair of nodes, and a *trace* is a series of matrices over time.
A *case* is one replay's inputs: the network, the trace, the solver's settings, the `Pace` (how often and how readily
the controller changes plans) and the `Terms` (the factor on the traffic, and the price and CO2 of a kWh).
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lowtide.commands.controller_options import policy_options
from lowtide.commands.flags import (
    Flags,
    adapted_settings_from,
    flag_name,
    from_flags,
    hints_from,
    load_network,
    settings_from,
)
from lowtide.commands.options import PATH, option, scale_and_cost_options, solve_options, trace_options
from lowtide_controller import defaults
from lowtide_optimizer.model.errors import InputError

if TYPE_CHECKING:
    from lowtide.replays.case import Case

# The \b tells click not to wrap the lines that follow it.
EXAMPLES = """\b
Example: lowtide replay sndlib:polska synthetic:2 --out saved
Example: lowtide replay net.gml week.zip --out sweep --max-utilization 0.6,0.8 --scale 1,1.5"""

SWEEP_FLAGS = ("model", "max_utilization", "scale")  # the options that may be lists


@click.command("replay", epilog=EXAMPLES)
@click.argument("network_source", metavar="NETWORK")
@click.argument("trace_source", metavar="TRACE")
@click.option("--out", metavar="DIR", type=PATH, required=True, help="Where the report and its data are written.")
@scale_and_cost_options(sweep=True)
@trace_options()
@policy_options(defaults.REPLAY)
@solve_options(defaults.MAX_UTILIZATION, sweep=True)
@option("--jobs", metavar="N", type=click.IntRange(1, 1024), help="A sweep's processes.  [default: one for each core]")
@option("--scheduler", metavar="ADDRESS", help="Run a sweep on this Dask cluster, such as tcp://HOST:8786.")
def command(
    network_source: str, trace_source: str, out: Path, jobs: int | None, scheduler: str | None, **flags: Any
) -> None:
    """Replay a trace through the controller's policy, and report what would have been saved.

    TRACE is a CSV file with a time column, a folder or archive of matrices, or `synthetic:DAYS`. Lists with commas in
    --model, --max-utilization or --scale make a sweep. After an interruption, the same command resumes.
    """
    from lowtide.replays.folder import REPORT

    cases = _load_cases(network_source, trace_source, out, flags)
    if len(cases) > 1 or scheduler:
        _run_sweep(cases, out, jobs, scheduler)
    else:
        _run_single(cases[0], out)
    click.echo(f"The report is {out / REPORT}")


def _load_cases(network_source: str, trace_source: str, out: Path, flags: Flags) -> list[Case]:
    """Read the inputs, and return one case to replay for each combination of the listed values.

    The options are all checked first, because a trace can take long to read.
    """
    from lowtide.replays.case import Case, Terms
    from lowtide.replays.folder import check_apart_from_inputs
    from lowtide_controller.core.policy.policy import Pace
    from lowtide_optimizer.inputs import sources

    listed_values = {name: _split_list(name, flags[name]) for name in SWEEP_FLAGS}
    several_models = len(listed_values["model"]) > 1
    checked_options = []
    for case_flags in _combinations(flags, listed_values):
        settings = adapted_settings_from(case_flags) if several_models else settings_from(case_flags)
        checked_options.append((settings, from_flags(Pace, case_flags), from_flags(Terms, case_flags)))
    check_apart_from_inputs(out, [network_source, trace_source])

    network = load_network(network_source, flags["cable_mbps"], flags["power"])
    trace = sources.load_trace(trace_source, network, hints_from(flags))
    return [Case(network, trace, settings, pace, terms) for settings, pace, terms in checked_options]


def _split_list(name: str, text: str) -> list[str]:
    """Split an option's value at its commas, and drop repeats. `0,8` is refused, as it is surely meant for `0.8`."""
    values = [value.strip() for value in str(text).split(",")]
    is_numeric = name != "model"
    if is_numeric and len(values) > 1 and values[0] == "0":
        raise InputError(f"{flag_name(name)}: commas separate the values of a sweep; write a decimal point")
    return list(dict.fromkeys(values))


def _combinations(flags: Flags, listed_values: Mapping[str, list[str]]) -> list[Flags]:
    """A copy of the flags for each way of choosing one value from every list."""
    combinations: list[Flags] = []
    for chosen_values in product(*listed_values.values()):
        chosen = dict(zip(listed_values, chosen_values, strict=True))
        combinations.append({**flags, **chosen})
    return combinations


def _run_single(case: Case, out: Path) -> None:
    """Replay one case, showing its progress, and print its summary."""
    from lowtide.output.progress import with_progress
    from lowtide.replays import running

    show_progress = partial(with_progress, label="Intervals", total=len(case.trace))
    click.echo(running.run(case, out, show_progress))


def _run_sweep(cases: list[Case], out: Path, jobs: int | None, scheduler: str | None) -> None:
    """Replay every case, on a Dask cluster or else in processes on this machine, and print their table."""
    from lowtide.replays import runners, sweep

    if scheduler:
        runner = partial(runners.on_cluster, address=scheduler)
    else:
        cores = len(os.sched_getaffinity(0))
        runner = partial(runners.in_local_processes, processes=jobs or cores)
    report_progress = partial(click.echo, err=True)
    click.echo(sweep.sweep(cases, out, runner, report_progress))
