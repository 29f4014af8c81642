"""The lab's controller.

It takes switches on a socket inside the lab, and otherwise lives on the user's side of the wall, so `--http` and
`--optimizer` mean what they mean for `lowtide run`.
"""

from __future__ import annotations

import dataclasses
import json
import logging
import signal
import socket
import subprocess
import urllib.request
from typing import Any

from controller import runtime
from controller.options import Options
from mininet_scenarios import sandbox
from mininet_scenarios.shell import LabError
from optimizer.children import Child
from optimizer.http import Address
from optimizer.logs import log_as_service


class Control:
    def __init__(self, options: Options, switches: socket.socket, http: socket.socket, outside_fd: int) -> None:
        self.url = f"http://{Address.of(http)}/v1/status"
        self._outside = f"/proc/self/fd/{outside_fd}"
        options = dataclasses.replace(options, state_dir=options.state_dir or sandbox.FOLDER / "state")
        fds = (switches.fileno(), http.fileno())
        with sandbox.visiting(self._outside):
            self._child = Child(_control, options, *fds, pass_fds=fds, stdin=subprocess.DEVNULL, start_new_session=True)

    def status(self) -> dict[str, Any]:
        if not self._child.alive:
            raise LabError(f"the controller has ended, with status {self._child.wait()}")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with sandbox.visiting(self._outside), opener.open(self.url, timeout=20) as response:
                status: dict[str, Any] = json.load(response)
        except OSError as error:
            raise LabError(f"the controller does not answer: {error}") from None
        return status

    def resume(self) -> None:
        self._child.send_signal(signal.SIGUSR1)

    def stop(self) -> None:
        self._child.send_signal(signal.SIGTERM)
        if status := self._child.wait():
            raise LabError(f"the controller ended with status {status}")


def _control(options: Options, switches_fd: int, http_fd: int) -> int:
    log_as_service(logging.WARNING)
    return runtime.run(options, socket.socket(fileno=switches_fd), socket.socket(fileno=http_fd))
