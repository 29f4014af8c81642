"""What the user says of a traffic file that does not say it itself."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lowtide_optimizer.formats.text import units
from lowtide_optimizer.formats.text.reading import File
from lowtide_optimizer.formats.text.units import Unit
from lowtide_optimizer.model.defaults import DATE_ORDERS
from lowtide_optimizer.model.errors import InputError


@dataclass(frozen=True)
class Hints:
    """`--unit`, `--step` and `--dates`, and the `--seed` of synthetic traffic."""

    unit: str | None = None
    step: float | None = None
    dates: str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.unit is not None:
            units.stated("--unit", self.unit)
        if self.step is not None and not 0 < self.step < math.inf:
            raise InputError(f"--step: should be above 0 seconds, not {self.step:g}")
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(f"--dates: should be {' or '.join(DATE_ORDERS)}, not {self.dates!r}")

    def unit_of(self, file: File, stated: Unit | None, usual: Unit = units.MBPS, *, titled: Unit | None = None) -> Unit:
        """A unit in a title counts for less than the user's word."""
        given = None if self.unit is None else units.stated("--unit", self.unit)
        if stated and given and given != stated:
            file.notes.state(f"--unit has no effect, because the rates are stated to be in {stated}")
        if not (stated or given):
            source = "take their unit from the title" if titled else "have no unit"
            file.notes.state(f"the rates {source}; taking them as {titled or usual} (--unit changes it)")
        elif stated and stated.in_bytes:
            file.notes.state(f"the rates are in {stated}, so they are multiplied by 8")
        return stated or given or titled or usual
