"""Ask an optimizer service for a plan."""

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
from lowtide_optimizer.service.json_client import NoAnswer, ask
from lowtide_optimizer.service.schemas import SolveRequest
from lowtide_optimizer.system.processes import Child

PATIENCE_SECONDS = 10.0  # beyond the time limit


def split_url(url: str) -> tuple[urllib.parse.SplitResult, Address]:
    try:
        parts = urllib.parse.urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname:
            return parts, Address(parts.hostname, parts.port or {"http": 80, "https": 443}[parts.scheme])
    except ValueError:
        pass
    raise InputError(f"{url!r} is not an optimizer's URL; write one such as http://127.0.0.1:8750")


class Client:
    """The answer comes from another program, so the caller must verify it."""

    def __init__(self, url: str, token: str | None = None) -> None:
        split_url(url)
        self.url = url.rstrip("/")
        self._token = token

    def solve(self, network: Network, traffic: Traffic, settings: Settings, previous: Plan | None = None) -> Plan:
        body = SolveRequest(network=network, traffic=as_demands(traffic), settings=settings, previous=previous)
        data = body.model_dump_json(exclude_none=True).encode()
        try:
            return validate(
                Plan, ask(f"{self.url}/v1/solve", self._token, settings.time_limit + PATIENCE_SECONDS, data)
            )
        except NoAnswer as error:
            raise SolverError(f"the optimizer at {self.url} {error}") from None
        except ValueError as error:
            raise SolverError(f"the optimizer at {self.url} did not answer with a plan: {error}") from None

    def close(self) -> None:
        """Someone else's service is left running."""


class OwnService(Client):
    """A client that runs its own service on loopback, and starts it again if it dies."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        super().__init__(f"http://{Address.of(self._listener)}")
        self._child = self._start()

    def _start(self) -> Child:
        fd = self._listener.fileno()
        return Child(_serve_on, fd, pass_fds=[fd], stdin=subprocess.DEVNULL, start_new_session=True)

    def solve(self, network: Network, traffic: Traffic, settings: Settings, previous: Plan | None = None) -> Plan:
        if not self._child.alive:
            self._child.kill()
            self._child = self._start()
        return super().solve(network, traffic, settings, previous)

    def close(self) -> None:
        self._child.kill()


def _serve_on(fd: int) -> None:
    app.serve(socket.socket(fileno=fd), workers=1, queue=1)
