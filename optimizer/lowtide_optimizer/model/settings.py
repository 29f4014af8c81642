"""The options that a plan is made with.

They are the options of `lowtide solve`, under the same names. A request to the optimizer carries them, and a plan
records them, so that it can be verified later with no flags.
"""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.values import Positive, Value

# Whether each demand also gets a backup path, which shares no link with its working path.
# dedicated: capacity is reserved for every backup at once.
# shared: only as much is reserved as the worst failure of a single link needs.
Backup = Literal["none", "dedicated", "shared"]
# How to be fair between domains, which are groups of nodes, such as different operators'.
# saving: maximise the watts saved by the domain that saves fewest.
# consumption: minimise the watts drawn by the domain that draws most.
# share: maximise the percentage saved by the domain that saves the lowest percentage.
Fairness = Literal["saving", "consumption", "share"]

LONGEST_TIME_LIMIT_SECONDS = 7 * 24 * 3600  # a week


class Settings(Value):
    """The options of a solve: which model and method to use, for how long, and the limits that the plan must keep."""

    model: str = defaults.MODEL
    method: str = defaults.METHOD
    time_limit: Annotated[float, Field(gt=0, le=LONGEST_TIME_LIMIT_SECONDS)] = defaults.TIME_LIMIT_SECONDS
    # Stops a search after this many moves, so that a seed gives the same plan however fast the machine is.
    iterations: Annotated[int, Field(ge=0)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    # The share of a link's awake capacity that a plan may fill.
    max_utilization: Annotated[float, Field(gt=0, le=1)] = defaults.MAX_UTILIZATION
    backup: Backup | None = Field(default=None, description="Left out, the model's own default applies.")
    fairness: Fairness | None = Field(default=None, description="Left out, the model's own default applies.")
    # For the profile model: how many straight segments stand in for each node's power curve.
    segments: Annotated[int, Field(ge=1)] | None = None
    # For the elastic model: the weight of watts in the objective. The rest of the weight is on demand that is not met.
    power_weight: Annotated[float, Field(ge=0, le=1)] = defaults.POWER_WEIGHT
    # The `--cable-mbps` and `--power` that filled in the network's missing speeds and watts. No solver reads them.
    cable_mbps: Positive | None = Field(default=None, description="A record of how the network was read.")
    power: str | None = Field(default=None, description="A record of how the network was read.")
