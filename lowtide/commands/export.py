"""`lowtide export`: write a plan as configuration for other software.

It is a group with one subcommand for each kind of export. `ospf` writes configuration for FRR, the routing suite, so
that ordinary IP routers can carry out a plan of link weights with no controller.
"""

from __future__ import annotations

from pathlib import Path
from urllib.parse import quote

import click

from lowtide.commands.flags import load_network
from lowtide.commands.options import PATH, option
from lowtide_optimizer.model.errors import InputError

HIGHEST_OSPF_AREA = 2**32 - 1
INTERFACE_HELP = (
    "Names each interface, from {link}, {number}, {node}, {peer} and {port}.  [default: {link}, or else link{number}]"
)


@click.group("export", epilog="Example: lowtide export ospf plan.json --out frr")
def command() -> None:
    """Write a plan as configuration for other software."""


@command.command("ospf", epilog="Example: lowtide export ospf plan.json --out frr --interface 'to-{peer}'")
@click.argument("plan_path", metavar="PLAN", type=PATH)
@option("--out", metavar="DIR", type=PATH, help="Write NODE.conf for each router there, not to standard output.")
@option("--interface", metavar="PATTERN", help=INTERFACE_HELP)
@option(
    "--network", metavar="NETWORK", help="The plan's network. Needed for {port}, or if the plan omits links' nodes."
)
@option("--area", metavar="N", type=click.IntRange(0, HIGHEST_OSPF_AREA), default=0, help="The OSPF area of the links.")
def ospf(plan_path: Path, out: Path | None, interface: str | None, network: str | None, area: int) -> None:
    """Write an ospf plan's weights and sleeping links as FRR configuration."""
    from lowtide_optimizer.formats import frr
    from lowtide_optimizer.formats.native.plan_file import read_plan
    from lowtide_optimizer.formats.text.writing import make_folder, write_text

    plan = read_plan(plan_path)
    loaded_network = load_network(network, cable_mbps=None, power=None) if network else None
    try:
        configurations = frr.router_configurations(plan, loaded_network, interface, area)
    except frr.UnsuitablePlan as error:
        raise InputError(f"{plan_path}: {error}") from None
    if out is None:
        click.echo("\n".join(configurations.values()), nl=False)
        return
    make_folder(out)
    for node_id, text in configurations.items():
        file_stem = quote(node_id, safe="")  # a node's id may hold a slash, which must not lead out of the folder
        write_text(out / f"{file_stem}.conf", text)
    click.echo(f"Wrote {len(configurations)} files in {out}. Load each on its router with `vtysh -f FILE`.")
