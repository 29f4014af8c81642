"""`lowtide export`."""

from __future__ import annotations

from pathlib import Path
from urllib.parse import quote

import click

from lowtide.commands.options import PATH, option
from lowtide_optimizer.model.errors import InputError

INTERFACE = (
    "Names each interface, from {link}, {number}, {node}, {peer} and {port}.  [default: {link}, or else link{number}]"
)


@click.group("export", epilog="Example: lowtide export ospf plan.json --out frr")
def command() -> None:
    """Write a plan as configuration for other software."""


@command.command("ospf", epilog="Example: lowtide export ospf plan.json --out frr --interface 'to-{peer}'")
@click.argument("plan_path", metavar="PLAN", type=PATH)
@option("--out", "DIR", PATH, None, "Write NODE.conf for each router there, not to standard output.")
@option("--interface", "PATTERN", str, None, INTERFACE)
@option("--network", "NETWORK", str, None, "The plan's network. Needed for {port}, and if the plan gives no ends.")
@option("--area", "N", click.IntRange(0, 2**32 - 1), 0, "The OSPF area of the links.")
def ospf(plan_path: Path, out: Path | None, interface: str | None, network: str | None, area: int) -> None:
    """Write an ospf plan's weights and sleeping links as FRR configuration."""
    from lowtide_optimizer.formats import frr
    from lowtide_optimizer.formats.native.plan_file import read_plan
    from lowtide_optimizer.formats.text.writing import make_folder, write_text
    from lowtide_optimizer.inputs import sources
    from lowtide_optimizer.model.presets import Presets

    plan, listed = read_plan(plan_path), sources.load_network(network, Presets(None, None)) if network else None
    try:
        routers = frr.configurations(plan, listed, interface, area)
    except frr.Unfit as error:
        raise InputError(f"{plan_path}: {error}") from None
    if out is None:
        click.echo("\n".join(routers.values()), nl=False)
        return
    make_folder(out)
    for node_id, text in routers.items():
        write_text(out / f"{quote(node_id, safe='')}.conf", text)
    click.echo(f"Wrote {len(routers)} files in {out}. Load each on its router with `vtysh -f FILE`.")
