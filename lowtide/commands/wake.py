"""`lowtide wake`: turn on the switch ports that a killed or crashed controller left turned off.

A controller that stops normally turns its ports back on; one that is killed cannot. So it keeps a *journal*, a file in
its state folder that lists the ports that it has turned off and the links that it has slowed. This command listens at
the controller's address just long enough for the switches to connect, and restores what the journal lists.
"""

from __future__ import annotations

from typing import Any

import click

from lowtide.commands.controller_options import access_options
from lowtide.commands.flags import access_from
from lowtide.commands.options import log_option, option
from lowtide_controller import defaults


@click.command("wake", epilog="Example: lowtide wake --state-dir /var/lib/lowtide")
@click.option(
    "--all",
    "every_trunk",  # a trunk here is any port that leads to another switch, whether or not it carries VLANs
    is_flag=True,
    help="Turn on every port between switches, whoever turned it off.",
)
@option(
    "--wait",
    metavar="S",
    type=click.FloatRange(0, 3600),
    default=20,
    help="How many seconds the switches have to connect.",
)
@access_options(defaults.RUN)  # how to reach the switches (--listen, --state-dir, TLS), with `lowtide run`'s defaults
@log_option()
def command(every_trunk: bool, wait: float, **flags: Any) -> None:
    """Wake the ports that a killed controller left off.

    Give it that controller's options. It turns on the ports, and speeds up the links, that the controller listed in
    its --state-dir. It changes no forwarding rule, and fails if a port or link cannot be restored.
    """
    from lowtide_controller import wake
    from lowtide_optimizer.system.logs import configure_service_logging

    configure_service_logging(flags["log_format"])
    connection_settings = access_from(flags)
    summary = wake.wake(connection_settings, wait, every_trunk=every_trunk)
    click.echo(summary)
