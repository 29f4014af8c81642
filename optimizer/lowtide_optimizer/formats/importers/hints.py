"""The hints: flags with which a user supplies what a traffic file does not say, such as its unit.

A trace is traffic over a series of intervals, and its "step" is how long each one lasts.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.units import Unit
from lowtide_optimizer.model.defaults import DATE_ORDERS
from lowtide_optimizer.model.errors import InputError


@dataclass(frozen=True)
class Hints:
    """The user's `--unit`, `--step`, `--dates` and `--seed`. A value that is not valid raises an `InputError`."""

    unit: str | None = None  # of the rates, such as "kbps"
    step: float | None = None  # the length of a trace's intervals, in seconds
    dates: str | None = None  # "day-first" or "month-first", for dates such as 01/02/2026
    seed: int = 0  # for the random numbers of made-up traffic

    def __post_init__(self) -> None:
        if self.unit is not None:
            units.require("--unit", self.unit)
        if self.step is not None and not 0 < self.step < math.inf:
            raise InputError(f"--step: should be above 0 seconds, not {self.step:g}")
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(f"--dates: should be {' or '.join(DATE_ORDERS)}, not {self.dates!r}")

    def choose_unit(
        self, file: TextFile, stated: Unit | None, *, in_title: Unit | None = None, default: Unit = units.MBPS
    ) -> Unit:
        """Decide which unit a file's rates are in, and note any choice that may surprise the user.

        A unit that is `stated` for the rates themselves comes first, then the user's `--unit`, then one that is only
        in the table's title, and last the format's default.
        """
        users_unit = None if self.unit is None else units.require("--unit", self.unit)
        if stated is not None:
            if users_unit is not None and users_unit != stated:
                file.notes.add_general(f"--unit has no effect, because the rates are stated to be in {stated}")
            if stated.in_bytes:
                file.notes.add_general(f"the rates are in {stated}, so they are multiplied by 8")
            return stated
        if users_unit is not None:
            return users_unit
        unit = in_title or default
        reason = "take their unit from the title" if in_title else "have no unit"
        file.notes.add_general(f"the rates {reason}; taking them as {unit} (--unit changes it)")
        return unit
