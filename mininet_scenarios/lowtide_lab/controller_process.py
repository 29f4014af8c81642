"""Run a lab's controller in a process of its own, and talk to it.

A lab has a private network namespace, which nothing outside can reach. The controller is handed a socket inside that
namespace, on which the switches connect. Its process otherwise lives in the user's own network namespace, so `--http`
and `--optimizer` mean what they mean for `lowtide run`.
"""

from __future__ import annotations

import logging
import signal
import socket
import subprocess
from dataclasses import replace
from typing import Any

from lowtide_controller import runtime
from lowtide_controller.core.status_model import Status
from lowtide_controller.options import Options
from lowtide_lab import sandbox, shaping, wiring
from lowtide_lab.shell import LabError
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.service.http import Address
from lowtide_optimizer.service.json_client import NoAnswer, fetch_json
from lowtide_optimizer.system.logs import configure_service_logging
from lowtide_optimizer.system.processes import ChildProcess

# A timeout ends the lab, so this is generous: the controller shares the machine with every emulated switch.
HTTP_TIMEOUT_SECONDS = 20


class ControllerProcess:
    """A handle on a running controller, with which the lab reads its status, resumes it and stops it."""

    def __init__(self, options: Options, switches: socket.socket, http: socket.socket, outside_fd: int) -> None:
        """Start a controller that accepts switches on one listening socket, and serves HTTP on the other.

        `outside_fd` is an open descriptor of the user's network namespace, in which the controller is to run.
        """
        self.url = f"http://{Address.of(http).reachable}"
        self._outside_namespace = f"/proc/self/fd/{outside_fd}"
        self._token = options.token
        listener_fds = (switches.fileno(), http.fileno())
        with sandbox.in_network_namespace(self._outside_namespace):
            self._child = ChildProcess(
                _run_controller,
                options,
                *listener_fds,
                pass_fds=listener_fds,
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C at the terminal is for the lab to handle
            )

    @property
    def pid(self) -> int:
        """The id of the controller's process."""
        return self._child.process.pid

    def status(self) -> Status:
        """The controller's status, as it serves it at `/v1/status`."""
        return Status.from_json(self.get_json("/v1/status"))

    def get_json(self, route: str) -> dict[str, Any]:
        """GET a route of the controller's HTTP API. Raises LabError if the controller has ended or does not answer."""
        if not self._child.alive:
            raise LabError(f"the controller has ended, with status {self._child.wait()}")
        try:
            with sandbox.in_network_namespace(self._outside_namespace):
                answer: dict[str, Any] = fetch_json(self.url + route, self._token, seconds=HTTP_TIMEOUT_SECONDS)
        except NoAnswer as error:
            raise LabError(f"the controller {error}") from None
        return answer

    def resume(self) -> None:
        """Let a controller that was started paused begin to plan and to put cables to sleep."""
        self._child.send_signal(signal.SIGUSR1)

    def stop(self) -> None:
        """Send SIGTERM, and wait while the controller wakes every port and exits. Raises LabError if it fails."""
        self._child.send_signal(signal.SIGTERM)
        if exit_status := self._child.wait():
            raise LabError(f"the controller ended with status {exit_status}")


def adapt_options(options: Options, network: Network) -> Options:
    """Adapt a controller's options to a lab of this network.

    The network gets the datapath ids and ports that the emulated switches will have. The state folder and the power
    hook (the command that sets a link's speed) are the lab's own, unless the user gave others. Raises InputError if the
    options ask for TLS.
    """
    if options.access.tls:
        raise InputError("--tls-cert: a lab's switches have no certificates; they connect inside its own namespace")
    access = replace(
        options.access,
        state_dir=options.access.state_dir or sandbox.FOLDER / "state",
        power_hook=options.access.power_hook or shaping.power_hook_command(wiring.switch_names(network)),
    )
    wired_network, _ = wiring.assign_dpids_and_ports(network)
    return replace(options, network=wired_network, access=access)


def _run_controller(options: Options, switches_fd: int, http_fd: int) -> int:
    """The main function of the controller's process. It logs only warnings, since the lab shares its terminal."""
    configure_service_logging(options.log_format, logging.WARNING)
    return runtime.run(options, socket.socket(fileno=switches_fd), socket.socket(fileno=http_fd))
