"""The test bed of the live benchmarks: an SNDlib network on real Open vSwitch, under a controller.

It runs in a sandbox of namespaces, as a lab does, so it needs root and leaves nothing behind.
"""

from __future__ import annotations

import os
import pickle
import socket
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lowtide.experiments.networks import sndlib_network
from lowtide_controller.core.policy.policy import Pace
from lowtide_controller.core.status_model import Status
from lowtide_controller.options import Options, SwitchAccess
from lowtide_lab import lab, sandbox, shell, vswitch
from lowtide_lab.controller_process import ControllerProcess
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import TrafficGenerator
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.service import http
from lowtide_optimizer.system.processes import ChildProcess

Result = TypeVar("Result")
OPENFLOW_ADDRESS = http.Address("127.0.0.1", 6653)
HTTP_ADDRESS = http.Address("127.0.0.1", 8751)
POLL_SECONDS = 0.25  # asking more often for so large a status would slow the controller that is being measured


def in_sandbox(function: Callable[[bool], Result], quick: bool) -> Result:
    """Call `function(quick)` in a new process, inside a sandbox with its own Open vSwitch, and return its result."""
    sandbox.require_available()
    with tempfile.TemporaryFile() as answer:
        child = ChildProcess(
            _run_inside_sandbox, function, quick, answer.fileno(), under=sandbox.UNSHARE, pass_fds=[answer.fileno()]
        )
        if status := child.wait():
            raise shell.LabError(f"the benchmark ended with status {status}")
        answer.seek(0)
        result: Result = pickle.load(answer)
    return result


def _run_inside_sandbox(function: Callable[[bool], object], quick: bool, answer_fd: int) -> None:
    """Set the sandbox up, call the function, and pickle its result into the file `answer_fd`."""
    sandbox.set_up()
    vswitch.start()
    with os.fdopen(answer_fd, "wb") as answer:
        pickle.dump(function(quick), answer)


class Rig:
    """germany50 with two cables a link, or polska if `quick`, running with a controller and a traffic generator.

    Once it is built, the controller knows every cable and host. It starts to plan after `control.resume()`.
    """

    def __init__(self, quick: bool, cable_mbps: float, pace: Pace, optimizer: str | None = None) -> None:
        link = {"cables": 2, "cable_mbps": cable_mbps, "cable_watts": 2}
        network = sndlib_network("polska" if quick else "germany50", node={}, link=link)
        self.emulation = Emulation(network, OPENFLOW_ADDRESS)
        vswitch.reconnect_quickly(self.emulation.switch_names.values())
        access = SwitchAccess(OPENFLOW_ADDRESS, sandbox.FOLDER / "state")
        settings = Settings(max_utilization=0.8, time_limit=3)
        options = Options(self.emulation.network, settings, pace, access, HTTP_ADDRESS, optimizer, paused=True)
        began = time.monotonic()
        self._namespace = Path("/proc/self/ns/net").open()  # noqa: SIM115
        openflow_listener = socket.create_server(tuple(OPENFLOW_ADDRESS), backlog=128)
        http_listener = socket.create_server(tuple(HTTP_ADDRESS), backlog=128)
        self.control = ControllerProcess(options, openflow_listener, http_listener, self._namespace.fileno())
        self.wait_for("every cable", lambda status: lab.has_discovered_network(status, self.emulation))
        self.discovery_seconds = time.monotonic() - began
        self.generator = TrafficGenerator(self.emulation.hosts)
        self.wait_for("every host", lambda status: status.settled and all(node.hosts for node in status.nodes))

    def wait_for(self, what: str, condition: Callable[[Status], bool]) -> Status:
        """Poll the controller until its status meets a condition, and return that status. `what` goes in the error."""

        def look() -> Status | None:
            time.sleep(POLL_SECONDS)
            status = self.control.status()
            return status if condition(status) else None

        return shell.wait_for(what, look, seconds=120)
