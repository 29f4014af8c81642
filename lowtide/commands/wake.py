"""`lowtide wake`: turn on the ports that a controller left asleep, as it does when it is killed.

A controller lists the ports that it has turned off in a *journal*, in its state folder. This command takes the
controller's place just long enough to turn them on. A *trunk* is a port that leads to another switch, not to a host.
"""

from __future__ import annotations

from typing import Any

import click

from lowtide.commands.controller_options import access_options
from lowtide.commands.flags import access_from
from lowtide.commands.options import log_option, option
from lowtide_controller import defaults


@click.command("wake", epilog="Example: lowtide wake --state-dir /var/lib/lowtide")
@click.option("--all", "every_trunk", is_flag=True, help="Turn on every trunk, whoever turned it off.")
@option(
    "--wait",
    metavar="S",
    type=click.FloatRange(0, 3600),
    default=20,
    help="How many seconds the switches have to connect.",
)
@access_options(defaults.RUN)
@log_option()
def command(every_trunk: bool, wait: float, **flags: Any) -> None:
    """Wake what a controller that is gone has left asleep.

    Give it that controller's options. It turns on the ports in the journal, and changes no rule.
    """
    from lowtide_controller import wake
    from lowtide_optimizer.system.logs import configure_service_logging

    configure_service_logging(flags["log_format"])
    outcome = wake.wake(access_from(flags), wait, every_trunk=every_trunk)
    click.echo(outcome)
