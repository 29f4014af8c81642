"""A lab that is ready for traffic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from mininet_scenarios import display
from mininet_scenarios.control import Control
from mininet_scenarios.emulation import Emulation
from mininet_scenarios.generator import Generator, Tally
from mininet_scenarios.scenarios import Scenario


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
