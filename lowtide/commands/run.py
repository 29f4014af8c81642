"""`lowtide run`."""

from __future__ import annotations

from typing import Any

import click

from controller import defaults
from lowtide.commands.options import controller_options_from, run_options, settings_from


@click.command("run", epilog="Example: lowtide run examples/metro.yaml --interval 10")
@click.argument("network_source", metavar="[NETWORK]", required=False)
@run_options(defaults.RUN)
def command(network_source: str | None, **flags: Any) -> None:
    """Control OpenFlow 1.3 switches, and put the ports that they can do without to sleep.

    The wiring is discovered. NETWORK adds speeds, watts and domains; its nodes are matched to switches by dpid.
    SIGTERM or Ctrl-C wakes every port and leaves the switches forwarding.
    """
    from controller import runtime
    from optimizer.formats.sources import load_network
    from optimizer.http import listen
    from optimizer.logs import log_as_service
    from optimizer.presets import Presets

    log_as_service()
    settings = settings_from(flags)
    presets = Presets(settings.cable_mbps, settings.power)
    network = None if network_source is None else load_network(network_source, presets)
    options = controller_options_from(flags, network)
    raise SystemExit(runtime.run(options, listen(options.listen, "--listen"), listen(options.http, "--http")))
