"""germany50 with two cables a link, on real Open vSwitch in a sandbox, under a controller."""

from __future__ import annotations

import os
import pickle
import socket
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from lowtide.experiments.study import sndlib_network
from lowtide_controller.core.policy.policy import Pace
from lowtide_controller.options import Access, Options
from lowtide_lab import lab, sandbox, shell, vswitch
from lowtide_lab.controller_process import Control
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import Generator
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.service import http
from lowtide_optimizer.system.processes import Child

Result = TypeVar("Result")
SWITCHES, STATUS = http.Address("127.0.0.1", 6653), http.Address("127.0.0.1", 8751)
LOOK_SECONDS = 0.25  # a status of this size costs the controller time


def in_sandbox(function: Callable[[bool], Result], quick: bool) -> Result:
    sandbox.require()
    with tempfile.TemporaryFile() as answer:
        child = Child(_inside, function, quick, answer.fileno(), under=sandbox.UNSHARE, pass_fds=[answer.fileno()])
        if status := child.wait():
            raise shell.LabError(f"the benchmark ended with status {status}")
        answer.seek(0)
        result: Result = pickle.load(answer)
    return result


def _inside(function: Callable[[bool], object], quick: bool, answer_fd: int) -> None:
    sandbox.furnish()
    vswitch.start()
    with os.fdopen(answer_fd, "wb") as answer:
        pickle.dump(function(quick), answer)


class Rig:
    """Once built, the controller knows every cable and host, and plans after `control.resume()`."""

    def __init__(self, quick: bool, cable_mbps: float, pace: Pace, optimizer: str | None = None) -> None:
        link = {"cables": 2, "cable_mbps": cable_mbps, "cable_watts": 2}
        self.emulation = Emulation(sndlib_network("polska" if quick else "germany50", node={}, link=link), SWITCHES)
        vswitch.reconnect_quickly(self.emulation.switch_names.values())
        access, settings = Access(SWITCHES, sandbox.FOLDER / "state"), Settings(max_utilization=0.8, time_limit=3)
        options = Options(self.emulation.network, settings, pace, access, STATUS, optimizer, paused=True)
        began, self._here = time.monotonic(), Path("/proc/self/ns/net").open()  # noqa: SIM115
        listeners = (socket.create_server((address.host, address.port), backlog=128) for address in (SWITCHES, STATUS))
        self.control = Control(options, next(listeners), next(listeners), self._here.fileno())
        self.wait_for("every cable", lambda status: lab.has_found(status, self.emulation))
        self.discovery_seconds = time.monotonic() - began
        self.generator = Generator(self.emulation.hosts)
        self.wait_for("every host", lambda status: status["settled"] and all(node["hosts"] for node in status["nodes"]))

    def wait_for(self, what: str, condition: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
        def look() -> dict[str, Any] | None:
            time.sleep(LOOK_SECONDS)
            return status if condition(status := self.control.status()) else None

        return shell.wait_for(what, look, seconds=120)
