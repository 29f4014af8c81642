"""`lowtide plot`: draw a saved plan on a map of its network, as an SVG or PNG file."""

from __future__ import annotations

from pathlib import Path

import click

from lowtide.commands.flags import load_network_for_plan
from lowtide.commands.options import PATH, option, preset_options
from lowtide_optimizer.model.errors import InputError


@click.command("plot", epilog="Example: lowtide plot sndlib:polska plan.json --out plan.png")
@click.argument("network_source", metavar="NETWORK")
@click.argument("plan_path", metavar="PLAN.json", type=PATH)
@option("--out", metavar="FILE", type=PATH, help="An .svg or .png file.  [default: the plan's name, with .svg]")
@preset_options()
def command(
    network_source: str, plan_path: Path, out: Path | None, cable_mbps: float | None, power: str | None
) -> None:
    """Draw a plan: which links sleep, and how full the rest are."""
    from lowtide import api
    from lowtide.output import drawing
    from lowtide_optimizer.formats.text.writing import check_output_path, write_bytes

    plan = api.load_plan(plan_path)
    out = out or plan_path.with_suffix(".svg")
    image_format = out.suffix.lower().removeprefix(".")
    if image_format not in ("svg", "png"):
        raise InputError(f"{out}: --out should end in .svg or .png")
    check_output_path(out, [network_source, plan_path])
    network = load_network_for_plan(plan, network_source, cable_mbps, power)
    try:
        image = drawing.draw(network, plan, image_format)
    except drawing.PlanMismatch as error:
        raise InputError(f"{plan_path}: {error}") from None
    write_bytes(out, image)
    click.echo(f"The drawing is {out}")
