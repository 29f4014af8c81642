"""`lowtide doctor`: check this machine and the switches, and print a line for each check.

The checks themselves are in `lowtide.doctor`. The command takes every option of `lowtide run`, so that the same flags
or configuration file can be tried before a controller is started with them.

A switch's *fail mode*, which `--ovsdb` helps to check, is what it does while it has no controller.
"""

from __future__ import annotations

from typing import Any

import click

from lowtide.commands.controller_options import run_options
from lowtide.commands.flags import controller_network_from, controller_options_from
from lowtide.commands.options import option
from lowtide_controller import defaults


@click.command("doctor", epilog="Example: lowtide doctor --config examples/lowtide.yaml")
@click.argument("network", metavar="[NETWORK]", required=False)
@option(
    "--wait",
    metavar="S",
    type=click.FloatRange(0, 3600),
    default=10,
    help="How many seconds the switches have to connect.",
)
@click.option("--ovsdb", metavar="REMOTE", multiple=True, help="A database to ask for fail modes, as ovs-vsctl's --db.")
@run_options(defaults.RUN)
def command(wait: float, ovsdb: tuple[str, ...], **flags: Any) -> None:
    """Check this machine and the switches, for a controller with these options. It changes no switch.

    If that controller is running, it is asked about the switches. The exit status is 1 if a check fails.
    """
    from lowtide import doctor

    options = controller_options_from(flags, controller_network_from(flags))
    exit_status = 0
    for finding in doctor.examine(options, wait, ovsdb):
        click.echo(f"{finding.verdict:8}{finding.text}")
        if finding.verdict == "FAILED":
            exit_status = 1
    raise SystemExit(exit_status)
