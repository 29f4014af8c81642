"""`lowtide solve`: find a plan for one network and one traffic matrix, and print a summary of it.

A *plan* says which cables sleep and how the traffic is routed. The exit status is 1 if none is found.
"""

from __future__ import annotations

import time
from pathlib import Path

import click

from lowtide.commands.flags import load_network_and_traffic, settings_from
from lowtide.commands.options import solve_options, unit_option
from lowtide_optimizer.model import defaults


@click.command("solve", epilog="Example: lowtide solve sndlib:polska --out plan.json")
@click.argument("network_source", metavar="NETWORK")
@click.argument("traffic_source", metavar="[TRAFFIC]", required=False)
@solve_options(defaults.MAX_UTILIZATION)
@unit_option()
@click.option("--previous", metavar="PLAN.json", help="The current plan, to start from and change little.")
@click.option("--out", metavar="PLAN.json", type=click.Path(dir_okay=False, path_type=Path), help="Write the plan.")
def command(
    network_source: str, traffic_source: str | None, previous: str | None, out: Path | None, **flags: object
) -> None:
    """Find a plan: by default, the one that draws the fewest watts.

    NETWORK is a file in any format that Lowtide reads, sndlib:NAME or zoo:NAME. TRAFFIC is a file such as a CSV of
    source,target,mbps, or `synthetic`; an SNDlib network has demands of its own.
    """
    from lowtide.output.summary import plan_summary
    from lowtide_optimizer.formats.native import plan_file
    from lowtide_optimizer.formats.text.writing import check_output_path
    from lowtide_optimizer.solving import worker

    started_at = time.monotonic()  # reading the inputs counts against the time limit
    settings = settings_from(flags)
    if out is not None:
        check_output_path(out, [network_source, traffic_source])
    network, traffic = load_network_and_traffic(network_source, traffic_source, flags)
    previous_plan = plan_file.read_plan(previous) if previous else None

    plan = worker.solve(network, traffic, settings, started_at, previous_plan)
    click.echo(plan_summary(network, traffic, plan))
    if out is not None:
        plan_file.write_plan(plan, out)
    raise SystemExit(0 if plan.found else 1)
