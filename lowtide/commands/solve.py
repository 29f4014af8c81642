"""`lowtide solve`."""

from __future__ import annotations

import time
from pathlib import Path

import click

from lowtide.commands.options import load_inputs, settings_from, solve_options
from optimizer import defaults
from optimizer.errors import InputError


@click.command("solve", epilog="Example: lowtide solve sndlib:polska --out plan.json")
@click.argument("network_source", metavar="NETWORK")
@click.argument("traffic_source", metavar="[TRAFFIC]", required=False)
@solve_options(defaults.MAX_UTILIZATION)
@click.option("--previous", metavar="PLAN.json", help="The plan in force, to start from and change little.")
@click.option("--out", metavar="PLAN.json", type=click.Path(dir_okay=False, path_type=Path), help="Write the plan.")
def command(
    network_source: str, traffic_source: str | None, previous: str | None, out: Path | None, **flags: object
) -> None:
    """Find a plan: by default, the one that draws the fewest watts.

    NETWORK is a YAML or JSON network file, or sndlib:NAME. TRAFFIC is a CSV file of source,target,mbps; an SNDlib
    network has demands of its own.
    """
    from lowtide.summary import plan_summary
    from optimizer import worker
    from optimizer.formats import plan_file

    began, settings = time.monotonic(), settings_from(flags)
    if out is not None:
        _check_out(out, [network_source, traffic_source or network_source])
    network, traffic = load_inputs(network_source, traffic_source, settings)
    plan = worker.solve(network, traffic, settings, began, plan_file.read_plan(previous) if previous else None)
    click.echo(plan_summary(network, traffic, plan))
    if out is not None:
        plan_file.write_plan(plan, out)
    raise SystemExit(0 if plan.found else 1)


def _check_out(out: Path, inputs: list[str]) -> None:
    """Say so now, not after the solve."""
    if not out.parent.is_dir():
        raise InputError(f"{out}: cannot be written: there is no folder {out.parent}")
    if out.resolve() in [Path(source).resolve() for source in inputs]:
        raise InputError(f"{out}: is one of the inputs; give --out another name")
