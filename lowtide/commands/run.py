"""`lowtide run`: start the controller on real switches, and run it until it is told to stop.

A *dpid* (datapath id) is the number by which OpenFlow knows a switch. A *domain* is a group of nodes with one operator.
"""

from __future__ import annotations

from typing import Any

import click

from lowtide.commands.controller_options import run_options
from lowtide.commands.flags import controller_network_from, controller_options_from
from lowtide_controller import defaults


@click.command("run", epilog="Example: lowtide run examples/metro.yaml --interval 10")
@click.argument("network", metavar="[NETWORK]", required=False)
@run_options(defaults.RUN)
def command(**flags: Any) -> None:
    """Control OpenFlow 1.3 switches, and put the ports that they can do without to sleep.

    The wiring is discovered. NETWORK adds speeds, watts and domains; its nodes are matched to switches by dpid.
    SIGTERM or Ctrl-C wakes every port and leaves the switches forwarding.
    """
    from lowtide_controller import runtime
    from lowtide_optimizer.service.http import listen, listen_for_http
    from lowtide_optimizer.system.logs import configure_service_logging

    configure_service_logging(flags["log_format"])
    options = controller_options_from(flags, controller_network_from(flags))
    switch_listener = listen(options.access.listen, "--listen")
    http_listener = listen_for_http(options.http, options.token)
    raise SystemExit(runtime.run(options, switch_listener, http_listener))
