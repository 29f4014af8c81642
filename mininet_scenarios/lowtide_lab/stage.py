"""`RunningLab`: the parts of an emulated network that are needed to play synthetic or recorded traffic through it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from lowtide_lab import display
from lowtide_lab.controller_process import ControllerProcess
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import PacketCounts, TrafficGenerator
from lowtide_lab.scenarios import Scenario


@dataclass(frozen=True)
class RunningLab:
    """A lab that is built and ready for traffic: its network, its controller and its traffic generator.

    The controller is paused, and keeps everything awake until `control.resume()` is called.
    """

    scenario: Scenario
    emulation: Emulation
    control: ControllerProcess
    generator: TrafficGenerator

    def finish(self) -> PacketCounts:
        """Stop the controller and then the traffic, and return the final counts of packets.

        The controller is stopped under traffic, since stopping must cost no packet either. If it only observed, what
        it could have saved is printed first.
        """
        if observing := self.control.status().observing:
            display.show_possible_saving(observing)
        self.control.stop()
        return self.generator.finish()


# A function that plays traffic through a lab. It is pickled to reach the lab's process, so it cannot be a closure.
Play = Callable[[RunningLab], None]
