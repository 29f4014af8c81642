"""What a controller is started with."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from controller.core.policy import Pace
from optimizer.catalog import MODELS
from optimizer.errors import InputError
from optimizer.http import Address
from optimizer.network import Network
from optimizer.settings import Settings


@dataclass(frozen=True)
class Options:
    network: Network | None
    settings: Settings
    pace: Pace
    listen: Address
    http: Address
    optimizer: str | None
    state_dir: Path | None
    paused: bool = False  # keep everything awake until SIGUSR1

    def __post_init__(self) -> None:
        rules = MODELS[self.settings.model].under(self.settings)
        if rules.backup != "none" or rules.objective == "elastic":
            raise InputError("the controller installs neither backup paths nor rate limits; `lowtide solve` plans them")
        if self.network is not None and self.network.duplex == "simplex":
            raise InputError(
                f"{self.network.name}: is simplex, and a real port cannot sleep in one direction; use duplex: full"
            )
