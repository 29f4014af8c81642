"""A lab that is ready for traffic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from lowtide_lab import display
from lowtide_lab.controller_process import Control
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import Generator, Tally
from lowtide_lab.scenarios import Scenario


@dataclass(frozen=True)
class Stage:
    """Its controller keeps everything awake until it is told to resume."""

    scenario: Scenario
    emulation: Emulation
    control: Control
    generator: Generator

    def finish(self) -> Tally:
        if observing := self.control.status()["observing"]:
            display.say_possible(observing)
        self.control.stop()  # under traffic, since stopping must cost no packet either
        return self.generator.finish()


Play = Callable[[Stage], None]  # it is pickled, to run inside the lab
