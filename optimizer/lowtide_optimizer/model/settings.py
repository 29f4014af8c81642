"""The options that a plan is made with."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.values import Positive, Value

Backup = Literal["none", "dedicated", "shared"]
Fairness = Literal["saving", "consumption", "share"]
LONGEST_TIME_LIMIT_SECONDS = 7 * 24 * 3600


class Settings(Value):
    model: str = defaults.MODEL
    method: str = defaults.METHOD
    time_limit: Annotated[float, Field(gt=0, le=LONGEST_TIME_LIMIT_SECONDS)] = defaults.TIME_LIMIT_SECONDS
    iterations: Annotated[int, Field(ge=0)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    max_utilization: Annotated[float, Field(gt=0, le=1)] = defaults.MAX_UTILIZATION
    backup: Backup | None = Field(default=None, description="Left out, the model's own default applies.")
    fairness: Fairness | None = Field(default=None, description="Left out, the model's own default applies.")
    segments: Annotated[int, Field(ge=1)] | None = None
    power_weight: Annotated[float, Field(ge=0, le=1)] = defaults.POWER_WEIGHT
    cable_mbps: Positive | None = Field(default=None, description="A record of how the network was read.")
    power: str | None = Field(default=None, description="A record of how the network was read.")
