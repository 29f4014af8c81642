"""The options that a controller is started with, once the flags and the configuration file have been read."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from lowtide_controller.core.policy.policy import Pace, require_whole_cables
from lowtide_controller.openflow.tls import Credentials
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.service.http import Address


@dataclass(frozen=True)
class SwitchAccess:
    """How the switches are reached, and where the journal of sleeping ports is kept. `lowtide wake` needs only this."""

    listen: Address  # where the switches connect
    state_dir: Path | None = None  # None for the default folder
    runtime: str = "os-ken"  # the OpenFlow library: "os-ken" or "ryu"
    tls: Credentials | None = None  # if given, the switches must use TLS
    power_hook: tuple[str, ...] = ()  # the user's command for setting a link's speed, as a list of arguments

    def state_folder(self, port: int) -> Path:
        """Return the folder that holds the journal of the controller that listens on this TCP port.

        The default is named after the port. Controllers that run side by side then have different folders, and a
        restarted controller finds its own.
        """
        state_home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
        return self.state_dir or state_home / "lowtide" / str(port)


@dataclass(frozen=True)
class Options:
    """Everything that `lowtide run` needs.

    A simplex network, in which each direction of a link has cables of its own, is refused with an InputError: a real
    port cannot sleep in one direction.
    """

    network: Network | None  # from the network file, or None to rely on discovery alone
    settings: Settings  # what the optimizer is asked for
    pace: Pace  # how often to plan, and how readily to change plans
    access: SwitchAccess
    http: Address  # where the dashboard, the API and the metrics are served
    optimizer: str | None = None  # the URL of an optimizer service, or None to start one
    token: str | None = field(default=None, repr=False)  # the secret for the HTTP API and for that service
    observe: bool = False  # change nothing, and only report what could be saved
    log_format: str = "text"  # or "json"
    record: Path | None = None  # a CSV file to add the measured traffic to, for `lowtide replay`
    paused: bool = False  # keep everything awake until SIGUSR1

    def __post_init__(self) -> None:
        if self.network is not None:
            require_whole_cables(self.network)
