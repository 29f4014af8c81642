"""`lowtide convert`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from lowtide.commands.options import PATH, hints_from, option, preset_options, trace_options
from lowtide_optimizer.model.errors import InputError

EXAMPLE = "Example: lowtide convert zoo:Abilene --out abilene.json --traffic synthetic --traffic-out abilene.csv"


@click.command("convert", epilog=EXAMPLE)
@click.argument("network_source", metavar="NETWORK")
@click.option("--out", metavar="NETWORK.json", type=PATH, required=True, help="The network: JSON, or else .yaml.")
@option("--traffic", "TRAFFIC", str, None, "A matrix or a trace to convert too.  [default: the network's own demands]")
@option("--traffic-out", "TRAFFIC.csv", PATH, None, "Where to write it.")
@preset_options()
@trace_options()
@option("--seed", "N", int, 0, "Seed of synthetic traffic.")
def command(network_source: str, out: Path, traffic: str | None, traffic_out: Path | None, **flags: Any) -> None:
    """Write a network, and its traffic, in Lowtide's own formats, with every default stated.

    NETWORK is a file in any format that Lowtide reads, sndlib:NAME or zoo:NAME. TRAFFIC is a matrix, a trace,
    `synthetic` for a made-up matrix, or `synthetic:DAYS` for a made-up trace.
    """
    from lowtide.commands.options import load_demands
    from lowtide_optimizer.formats.native import network_file, traffic_file
    from lowtide_optimizer.formats.text.writing import check_output
    from lowtide_optimizer.formats.trace import Trace
    from lowtide_optimizer.inputs import sources
    from lowtide_optimizer.model.presets import Presets

    if traffic and not traffic_out:
        raise InputError("--traffic needs --traffic-out, to say where it is written")
    check_output(out, [network_source, traffic])
    if traffic_out:
        check_output(traffic_out, [network_source, traffic], "--traffic-out")
        if traffic_out.resolve() == out.resolve() and (out.is_file() or not out.exists()):
            raise InputError(f"{out}: is named by both --out and --traffic-out")
    network, hints = (
        sources.load_network(network_source, Presets(flags["cable_mbps"], flags["power"])),
        hints_from(flags),
    )
    load = None
    if traffic_out:
        load = sources.load_either(traffic, network, hints) if traffic else load_demands(network_source, network, hints)
    network_file.write_network(network, out)
    cables = sum(link.cables for link in network.links)
    click.echo(f"{out}: {len(network.nodes)} nodes, {len(network.links)} links, {cables} cables")
    if traffic_out is None or load is None:
        return
    if isinstance(load, Trace):
        traffic_file.write_trace(load, traffic_out)
        click.echo(f"{traffic_out}: {len(load):,} intervals of {load.step:g} s")
    else:
        traffic_file.write_traffic(load, traffic_out)
        click.echo(f"{traffic_out}: {len(load):,} demands, {sum(load.values()):,.10g} Mb/s in all")
