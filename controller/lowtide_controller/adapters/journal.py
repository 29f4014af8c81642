"""The file that says which ports are ours to wake, and which links to speed up. It outlives the controller."""

from __future__ import annotations

import fcntl
import itertools
from pathlib import Path
from typing import Annotated

from pydantic import Field

from lowtide_controller.core.messages.events import End, Owed, RateOrder
from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.text.writing import write_text
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Dpid, PortNumber
from lowtide_optimizer.model.values import Id, Positive, Value, Version1


class SleepingPort(Value):
    dpid: Dpid
    port: PortNumber
    mac: Annotated[str, Field(pattern=r"^([0-9a-f]{2}:){5}[0-9a-f]{2}$")]  # tells it from a later port of that number


class SlowedLink(Value):
    link: Id
    mbps: Positive  # its fastest
    nodes: tuple[Id, Id]
    ends: tuple[tuple[Dpid, PortNumber], tuple[Dpid, PortNumber]]

    def order(self) -> RateOrder:
        return RateOrder(self.link, self.mbps, self.nodes, (End(*self.ends[0]), End(*self.ends[1])))


class JournalFile(Value):
    version: Version1
    ports: tuple[SleepingPort, ...]
    slowed: tuple[SlowedLink, ...] = ()


class Journal:
    """Holds a lock on its folder until it is closed, or the process ends."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "journal.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("w")
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the state: {error.strerror}; give --state-dir another") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise InputError(
                f"{folder}: another controller is using it; stop that one, or change --state-dir"
            ) from None

    def read(self) -> Owed:
        if not self.path.exists():
            return Owed()
        try:
            file = read_document(self.path, JournalFile)
        except InputError as error:
            advice = (
                "It lists the ports that are asleep. Repair it, or run `lowtide wake --all` to turn every trunk on."
            )
            raise InputError(f"{error}\n{advice}") from None
        ports = {End(port.dpid, port.port): port.mac for port in file.ports}
        return Owed(ports, frozenset(link.order() for link in file.slowed))

    def write(self, owed: Owed) -> None:
        ports = tuple(SleepingPort(dpid=end.dpid, port=end.port, mac=mac) for end, mac in sorted(owed.ports.items()))
        slowed = tuple(SlowedLink(**order._asdict()) for order in sorted(owed.rates))
        write_text(self.path, JournalFile(version=1, ports=ports, slowed=slowed).model_dump_json(indent=1) + "\n")

    def set_aside(self) -> Path:
        """Keep a damaged journal under a name that is free."""
        names = (self.path.with_name(f"journal-damaged-{number}.json") for number in itertools.count(1))
        return self.path.rename(next(name for name in names if not name.exists()))

    def close(self) -> None:
        self._lock.close()
