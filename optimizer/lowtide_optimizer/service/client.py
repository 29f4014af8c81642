"""The client of the optimizer service, through which a controller asks for plans.

A plan says which cables may sleep, and how to route the traffic over the others.
"""

from __future__ import annotations

import socket
import subprocess
import urllib.parse

from lowtide_optimizer.model.errors import InputError, SolverError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic, as_demands
from lowtide_optimizer.model.values import validate
from lowtide_optimizer.service import app
from lowtide_optimizer.service.http import Address
from lowtide_optimizer.service.json_client import NoAnswer, fetch_json
from lowtide_optimizer.service.schemas import SolveRequest
from lowtide_optimizer.system.processes import ChildProcess

EXTRA_TIMEOUT_SECONDS = 10.0  # how long past the time limit to wait for an answer
DEFAULT_PORTS = {"http": 80, "https": 443}


def split_url(url: str) -> tuple[urllib.parse.SplitResult, Address]:
    """Parse a service's URL into its parts and the address to connect to. Raises InputError if it is not one."""
    try:
        parts = urllib.parse.urlsplit(url)
        if parts.scheme in DEFAULT_PORTS and parts.hostname:
            return parts, Address(parts.hostname, parts.port or DEFAULT_PORTS[parts.scheme])
    except ValueError:
        pass
    raise InputError(f"{url!r} is not an optimizer's URL; write one such as http://127.0.0.1:8750")


class Client:
    """Asks the service at a URL for plans. They come from another program, so the caller must verify them."""

    def __init__(self, url: str, token: str | None = None) -> None:
        split_url(url)  # a bad URL is refused at the start, not at the first request
        self.url = url.rstrip("/")
        self._token = token

    def solve(self, network: Network, traffic: Traffic, settings: Settings, previous: Plan | None = None) -> Plan:
        """Ask for a plan, and wait for it. `previous` is the current plan, which the search tries to change little.

        Raises SolverError if the service does not answer with a plan.
        """
        body = SolveRequest(network=network, traffic=as_demands(traffic), settings=settings, previous=previous)
        data = body.model_dump_json(exclude_none=True).encode()
        timeout_seconds = settings.time_limit + EXTRA_TIMEOUT_SECONDS
        try:
            answer = fetch_json(f"{self.url}/v1/solve", self._token, timeout_seconds, data)
            return validate(Plan, answer)
        except NoAnswer as error:
            raise SolverError(f"the optimizer at {self.url} {error}") from None
        except ValueError as error:
            raise SolverError(f"the optimizer at {self.url} did not answer with a plan: {error}") from None

    def close(self) -> None:
        """Do nothing, since this client did not start the service. `OwnService` overrides this to stop its own."""


class OwnService(Client):
    """A client that runs its own service on loopback, and starts it again if it dies."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        super().__init__(f"http://{Address.of(self._listener)}")
        self._child = self._start()

    def _start(self) -> ChildProcess:
        """Start the service's process. The listening socket stays ours, so the URL outlives a restart."""
        fd = self._listener.fileno()
        return ChildProcess(_serve_on, fd, pass_fds=[fd], stdin=subprocess.DEVNULL, start_new_session=True)

    def solve(self, network: Network, traffic: Traffic, settings: Settings, previous: Plan | None = None) -> Plan:
        """Ask for a plan, first starting the service again if it has died."""
        if not self._child.alive:
            self._child.kill()  # this only collects the dead process and closes its pipe
            self._child = self._start()
        return super().solve(network, traffic, settings, previous)

    def close(self) -> None:
        """Stop the service."""
        self._child.kill()


def _serve_on(fd: int) -> None:
    """Run the service, in the child process, on the listening socket that it inherited."""
    app.serve(socket.socket(fileno=fd), worker_count=1, queue_limit=1)
