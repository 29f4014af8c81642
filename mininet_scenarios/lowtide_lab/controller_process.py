"""The lab's controller.

It takes switches on a socket inside the lab, and otherwise lives on the user's side of the wall, so `--http` and
`--optimizer` mean what they mean for `lowtide run`.
"""

from __future__ import annotations

import logging
import signal
import socket
import subprocess
from dataclasses import replace
from typing import Any

from lowtide_controller import runtime
from lowtide_controller.options import Options
from lowtide_lab import sandbox, shaping, wiring
from lowtide_lab.shell import LabError
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.service.http import Address
from lowtide_optimizer.service.json_client import NoAnswer, ask
from lowtide_optimizer.system.logs import log_as_service
from lowtide_optimizer.system.processes import Child


class Control:
    def __init__(self, options: Options, switches: socket.socket, http: socket.socket, outside_fd: int) -> None:
        self.url = f"http://{Address.of(http).reachable}"
        self._outside, self._token = f"/proc/self/fd/{outside_fd}", options.token
        fds = (switches.fileno(), http.fileno())
        with sandbox.visiting(self._outside):
            self._child = Child(_control, options, *fds, pass_fds=fds, stdin=subprocess.DEVNULL, start_new_session=True)

    @property
    def pid(self) -> int:
        return self._child.process.pid

    def status(self) -> dict[str, Any]:
        return self.ask("/v1/status")

    def ask(self, route: str) -> dict[str, Any]:
        if not self._child.alive:
            raise LabError(f"the controller has ended, with status {self._child.wait()}")
        try:
            with sandbox.visiting(self._outside):
                answer: dict[str, Any] = ask(self.url + route, self._token, seconds=20)
        except NoAnswer as error:
            raise LabError(f"the controller {error}") from None
        return answer

    def resume(self) -> None:
        self._child.send_signal(signal.SIGUSR1)

    def stop(self) -> None:
        self._child.send_signal(signal.SIGTERM)
        if status := self._child.wait():
            raise LabError(f"the controller ended with status {status}")


def for_the_lab(options: Options, network: Network) -> Options:
    """Its state and its power hook are the lab's, unless the user gave others."""
    access = options.access
    if access.tls:
        raise InputError("--tls-cert: a lab's switches have no certificates; they connect inside its own namespace")
    hook = access.power_hook or shaping.hook(wiring.switch_names(network))
    access = replace(access, state_dir=access.state_dir or sandbox.FOLDER / "state", power_hook=hook)
    return replace(options, network=wiring.wired(network)[0], access=access)


def _control(options: Options, switches_fd: int, http_fd: int) -> int:
    log_as_service(options.log_format, logging.WARNING)
    return runtime.run(options, socket.socket(fileno=switches_fd), socket.socket(fileno=http_fd))
