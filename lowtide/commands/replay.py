"""`lowtide replay`."""

from __future__ import annotations

import os
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import click

from lowtide.commands.controller_options import pace_options
from lowtide.commands.options import (
    PATH,
    from_flags,
    hints_from,
    option,
    settings_for,
    settings_from,
    solve_options,
    terms_options,
    trace_options,
)
from lowtide_controller import defaults
from lowtide_optimizer.model.errors import InputError

EXAMPLES = """\b
Example: lowtide replay sndlib:polska synthetic:2 --out saved
Example: lowtide replay net.gml week.zip --out sweep --max-utilization 0.6,0.8 --scale 1,1.5"""
SWEPT = ("model", "max_utilization", "scale")


@click.command("replay", epilog=EXAMPLES)
@click.argument("network_source", metavar="NETWORK")
@click.argument("trace_source", metavar="TRACE")
@click.option("--out", metavar="DIR", type=PATH, required=True, help="Where the report and its data are written.")
@terms_options(str)
@trace_options()
@pace_options(defaults.REPLAY)
@solve_options(defaults.MAX_UTILIZATION, listed=True)
@option("--jobs", "N", click.IntRange(1, 1024), None, "A sweep's processes.  [default: one for each core]")
@option("--scheduler", "ADDRESS", str, None, "Run a sweep on this Dask cluster, such as tcp://HOST:8786.")
def command(
    network_source: str, trace_source: str, out: Path, jobs: int | None, scheduler: str | None, **flags: Any
) -> None:
    """Replay a trace through the controller's policy, and report what would have been saved.

    TRACE is a CSV file with a time column, a folder or archive of matrices, or `synthetic:DAYS`. Lists with commas in
    --model, --max-utilization or --scale make a sweep. After an interruption, the same command resumes.
    """
    from lowtide.output.progress import watched
    from lowtide.replays import runners, running, sweep
    from lowtide.replays.case import Case, Terms
    from lowtide.replays.folder import REPORT, check_apart
    from lowtide_controller.core.policy.policy import Pace
    from lowtide_optimizer.inputs import sources
    from lowtide_optimizer.model.presets import Presets

    lists = {name: _listed(name, flags[name]) for name in SWEPT}
    points = [flags | dict(zip(SWEPT, point, strict=True)) for point in product(*lists.values())]
    choose = settings_for if lists["model"][1:] else settings_from
    options = [(choose(point), from_flags(Pace, point), from_flags(Terms, point)) for point in points]
    check_apart(out, [network_source, trace_source])
    network = sources.load_network(network_source, Presets(flags["cable_mbps"], flags["power"]))
    trace = sources.load_trace(trace_source, network, hints_from(flags))
    cases = [Case(network, trace, *each) for each in options]
    if cases[1:] or scheduler:
        here = partial(runners.here, processes=jobs or len(os.sched_getaffinity(0)))
        runner = partial(runners.on_cluster, address=scheduler) if scheduler else here
        click.echo(sweep.sweep(cases, out, runner, partial(click.echo, err=True)))
    else:
        click.echo(running.run(cases[0], out, partial(watched, label="Intervals", total=len(trace))))
    click.echo(f"The report is {out / REPORT}")


def _listed(name: str, text: str) -> list[str]:
    values = [value.strip() for value in str(text).split(",")]
    if name != "model" and values[1:] and values[0] == "0":
        raise InputError(f"--{name.replace('_', '-')}: commas separate the values of a sweep; write a decimal point")
    return list(dict.fromkeys(values))
