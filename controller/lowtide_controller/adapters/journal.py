"""The journal: a JSON file that lists the ports that Lowtide has turned off, and the links that it has slowed.

A switch cannot say who turned a port off. So a port is written here before it is turned off, and stays until it is
known to be on again. After a crash, the next run or `lowtide wake` then knows which ports are its to wake, and leaves
alone those that an operator shut down.
"""

from __future__ import annotations

import fcntl
from pathlib import Path
from typing import Annotated

from pydantic import Field

from lowtide_controller.core.messages.events import JournalContents, RateOrder, SwitchPort
from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.text.writing import write_text
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Dpid, PortNumber
from lowtide_optimizer.model.values import Id, Positive, Value, Version1

DAMAGE_ADVICE = "It lists the ports that are asleep. Repair it, or run `lowtide wake --all` to turn every trunk on."


class SleepingPort(Value):
    """A port that Lowtide has turned off, or is about to. Its MAC address tells it from a later port of that number."""

    dpid: Dpid
    port: PortNumber
    mac: Annotated[str, Field(pattern=r"^([0-9a-f]{2}:){5}[0-9a-f]{2}$")]


class SlowedLink(Value):
    """A link that may be running below its fastest speed, which is `mbps`. `ends` has its port at each of `nodes`."""

    link: Id
    mbps: Positive
    nodes: tuple[Id, Id]
    ends: tuple[tuple[Dpid, PortNumber], tuple[Dpid, PortNumber]]

    def restoring_order(self) -> RateOrder:
        """Return the request that sets the link back to its fastest speed."""
        end_a, end_b = self.ends
        return RateOrder(self.link, self.mbps, self.nodes, (SwitchPort(*end_a), SwitchPort(*end_b)))


class JournalFile(Value):
    """The ports that a controller must wake, and the links that it must speed up, to leave the network as it was."""

    version: Version1
    ports: tuple[SleepingPort, ...]
    slowed: tuple[SlowedLink, ...] = ()


class Journal:
    """Reads and writes the journal in a folder, which it keeps locked so that two controllers cannot share it."""

    def __init__(self, folder: Path) -> None:
        """Create the folder if need be, and lock it until `close` or the end of the process. Raises InputError."""
        self.path = folder / "journal.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock_file = (folder / "lock").open("w")
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the state: {error.strerror}; give --state-dir another") from None
        try:
            fcntl.flock(self._lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock_file.close()
            message = f"{folder}: another controller is using it; stop that one, or change --state-dir"
            raise InputError(message) from None

    def read(self) -> JournalContents:
        """Return what the journal lists, which is nothing if there is no file. Raises InputError if it is damaged."""
        if not self.path.exists():
            return JournalContents()
        try:
            document = read_document(self.path, JournalFile)
        except InputError as error:
            raise InputError(f"{error}\n{DAMAGE_ADVICE}") from None
        ports = {SwitchPort(entry.dpid, entry.port): entry.mac for entry in document.ports}
        orders = frozenset(link.restoring_order() for link in document.slowed)
        return JournalContents(ports, orders)

    def write(self, contents: JournalContents) -> None:
        """Replace the journal with these contents. Raises LowtideError if the file cannot be written."""
        ports = [SleepingPort(dpid=dpid, port=port, mac=mac) for (dpid, port), mac in sorted(contents.ports.items())]
        slowed = [
            SlowedLink(link=order.link, mbps=order.mbps, nodes=order.nodes, ends=order.ends)
            for order in sorted(contents.rates)
        ]
        document = JournalFile(version=1, ports=tuple(ports), slowed=tuple(slowed))
        write_text(self.path, document.model_dump_json(indent=1) + "\n")

    def set_aside(self) -> Path:
        """Rename a damaged journal, without overwriting any earlier one, and return its new path."""
        number = 1
        while self._damaged_path(number).exists():
            number += 1
        return self.path.rename(self._damaged_path(number))

    def _damaged_path(self, number: int) -> Path:
        return self.path.with_name(f"journal-damaged-{number}.json")

    def close(self) -> None:
        """Release the lock on the folder."""
        self._lock_file.close()
