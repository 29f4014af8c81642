"""`lowtide doctor`."""

from __future__ import annotations

from typing import Any

import click

from lowtide.commands.controller_options import network_from, options_from, run_options
from lowtide.commands.options import option
from lowtide_controller import defaults


@click.command("doctor", epilog="Example: lowtide doctor --config examples/lowtide.yaml")
@click.argument("network", metavar="[NETWORK]", required=False)
@option("--wait", "S", click.FloatRange(0, 3600), 10, "How many seconds the switches have to connect.")
@click.option("--ovsdb", metavar="REMOTE", multiple=True, help="A database to ask for fail modes, as ovs-vsctl's --db.")
@run_options(defaults.RUN)
def command(wait: float, ovsdb: tuple[str, ...], **flags: Any) -> None:
    """Check this machine and the switches, for a controller with these options. It changes no switch.

    If that controller is running, it is asked about the switches. The exit status is 1 if a check fails.
    """
    from lowtide import doctor

    failed = False
    for finding in doctor.examine(options_from(flags, network_from(flags)), wait, ovsdb):
        click.echo(f"{finding.verdict:8}{finding.text}")
        failed |= finding.verdict == "FAILED"
    raise SystemExit(int(failed))
