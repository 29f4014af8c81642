"""`lowtide convert`: read a network and its traffic in any format that Lowtide knows, and write them in its own.

A traffic *matrix* gives one rate for each pair of nodes, and a *trace* is a series of matrices over time.
*Hints* are the options that say how to read a traffic file, such as its unit.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lowtide.commands.flags import hints_from, load_network, load_own_demands
from lowtide.commands.options import PATH, option, preset_options, trace_options
from lowtide_optimizer.model.errors import InputError

if TYPE_CHECKING:
    from lowtide_optimizer.formats.trace import Trace
    from lowtide_optimizer.model.network import Network
    from lowtide_optimizer.model.traffic import Traffic

EXAMPLE = "Example: lowtide convert zoo:Abilene --out abilene.json --traffic synthetic --traffic-out abilene.csv"


@click.command("convert", epilog=EXAMPLE)
@click.argument("network_source", metavar="NETWORK")
@click.option("--out", metavar="NETWORK.json", type=PATH, required=True, help="The network: JSON, or else .yaml.")
@option(
    "--traffic", metavar="TRAFFIC", help="A matrix or a trace to convert too.  [default: the network's own demands]"
)
@option("--traffic-out", metavar="TRAFFIC.csv", type=PATH, help="Where to write the traffic.")
@preset_options()
@trace_options()
@option("--seed", metavar="N", type=int, default=0, help="Seed of synthetic traffic.")
def command(network_source: str, out: Path, traffic: str | None, traffic_out: Path | None, **flags: Any) -> None:
    """Write a network, and its traffic, in Lowtide's own formats, with every default stated.

    NETWORK is a file in any format that Lowtide reads, sndlib:NAME or zoo:NAME. TRAFFIC is a matrix, a trace,
    `synthetic` for a made-up matrix, or `synthetic:DAYS` for a made-up trace.
    """
    from lowtide_optimizer.inputs import sources

    _check_outputs(network_source, traffic, out, traffic_out)
    network = load_network(network_source, flags["cable_mbps"], flags["power"])
    hints = hints_from(flags)
    if traffic_out is None:
        _write_network(network, out)
        return

    # The traffic is read before anything is written, so that an error in it leaves no file behind.
    matrix_or_trace: Traffic | Trace
    if traffic:
        matrix_or_trace = sources.load_traffic_or_trace(traffic, network, hints)
    else:
        matrix_or_trace = load_own_demands(network_source, network, hints)
    _write_network(network, out)
    _write_traffic(matrix_or_trace, traffic_out)


def _check_outputs(network_source: str, traffic_source: str | None, out: Path, traffic_out: Path | None) -> None:
    """Refuse outputs that are missing, have no folder to go in, or would replace an input or each other."""
    from lowtide_optimizer.formats.text.writing import check_output_path

    if traffic_source and not traffic_out:
        raise InputError("--traffic needs --traffic-out, to say where it is written")
    inputs = [network_source, traffic_source]
    check_output_path(out, inputs)
    if traffic_out:
        check_output_path(traffic_out, inputs, "--traffic-out")
        is_ordinary_file = out.is_file() or not out.exists()  # both may go to a device, such as /dev/stdout
        if traffic_out.resolve() == out.resolve() and is_ordinary_file:
            raise InputError(f"{out}: is named by both --out and --traffic-out")


def _write_network(network: Network, path: Path) -> None:
    """Write the network, and print its size."""
    from lowtide_optimizer.formats.native import network_file

    network_file.write_network(network, path)
    cables = sum(link.cables for link in network.links)
    click.echo(f"{path}: {len(network.nodes)} nodes, {len(network.links)} links, {cables} cables")


def _write_traffic(traffic: Traffic | Trace, path: Path) -> None:
    """Write a matrix or a trace, and print its size."""
    from lowtide_optimizer.formats.native import traffic_file
    from lowtide_optimizer.formats.trace import Trace

    if isinstance(traffic, Trace):
        traffic_file.write_trace(traffic, path)
        click.echo(f"{path}: {len(traffic):,} intervals of {traffic.step:g} s")
    else:
        traffic_file.write_traffic(traffic, path)
        click.echo(f"{path}: {len(traffic):,} demands, {sum(traffic.values()):,.10g} Mb/s in all")
