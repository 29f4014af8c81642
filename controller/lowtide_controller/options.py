"""What a controller is started with."""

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
class Access:
    """How the switches are reached, and where it is noted what was done to them."""

    listen: Address
    state_dir: Path | None = None
    runtime: str = "os-ken"
    tls: Credentials | None = None
    power_hook: tuple[str, ...] = ()

    def folder(self, port: int) -> Path:
        """Controllers that run side by side listen on different ports, and a restarted one listens on the same."""
        home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
        return self.state_dir or home / "lowtide" / str(port)


@dataclass(frozen=True)
class Options:
    network: Network | None
    settings: Settings
    pace: Pace
    access: Access
    http: Address
    optimizer: str | None = None
    token: str | None = field(default=None, repr=False)
    observe: bool = False
    log_format: str = "text"
    record: Path | None = None
    paused: bool = False  # keep everything awake until SIGUSR1

    def __post_init__(self) -> None:
        if self.network is not None:
            require_whole_cables(self.network)
