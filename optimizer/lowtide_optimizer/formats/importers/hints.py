"""The hints: flags with which a user supplies what a traffic file does not say, such as its unit.

A trace is traffic over a series of intervals, and its "step" is how long each one lasts.

A user who has no traffic file can ask Lowtide to make up random traffic for the network. The hints apply to that too:
`--seed` chooses the random numbers, and `--step` the length of the intervals.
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
        """Decide which unit a file's rates are in, and add a note for the user if the choice may surprise them.

        `stated`, `in_title` and `default` are all units, and the first two are None if the file gives none. The first
        of these that is given wins:

        1. `stated`, the unit that the file gives for the rates themselves, such as in the heading of their column.
        2. The user's `--unit`.
        3. `in_title`, a unit found in a table's title, which is any row above its header, such as "Traffic in Gb/s".
        4. `default`, the unit that is assumed for this file format.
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
