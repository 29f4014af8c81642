"""`lowtide verify`: check a saved plan against its network and traffic, and list its faults.

A plan's *model* is the problem that it solves, whose rules it must keep. The exit status is 1 if it has a fault.
"""

from __future__ import annotations

import click

from lowtide.commands.flags import load_network_for_plan
from lowtide.commands.options import preset_options, unit_option

MOST_FAULTS_SHOWN = 20  # about a screenful; a plan for the wrong traffic has a fault for every demand


@click.command("verify", epilog="Example: lowtide verify sndlib:polska sndlib:polska plan.json")
@click.argument("network_source", metavar="NETWORK")
@click.argument("traffic_source", metavar="TRAFFIC")
@click.argument("plan_path", metavar="PLAN.json")
@preset_options()
@unit_option()
def command(
    network_source: str,
    traffic_source: str,
    plan_path: str,
    cable_mbps: float | None,
    power: str | None,
    unit: str | None,
) -> None:
    """Check a plan against the rules of its model.

    The plan records the options that it was made with, so none need repeating.
    """
    from lowtide import api

    plan = api.load_plan(plan_path)
    network = load_network_for_plan(plan, network_source, cable_mbps, power)
    traffic = api.load_traffic(traffic_source, network, unit=unit, seed=plan.settings.seed)
    faults = api.verify(network, traffic, plan).faults
    if not faults:
        click.echo(
            f"{plan_path} is a valid {plan.model} plan: {plan.watts:,g} W, modelled from {network.power_figures}"
        )
        return
    click.echo(f"{plan_path} is not valid:")
    for fault in faults[:MOST_FAULTS_SHOWN]:
        click.echo(f"  {fault}")
    if len(faults) > MOST_FAULTS_SHOWN:
        click.echo(f"  and {len(faults) - MOST_FAULTS_SHOWN} more")
    raise SystemExit(1)
