"""The file that says which ports are ours to wake. It outlives the controller."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from pydantic import Field

from controller.core.events import End
from optimizer.errors import InputError
from optimizer.formats.document import read_document
from optimizer.formats.text import write_text
from optimizer.network import Dpid, PortNumber
from optimizer.values import Value, Version1


class SleepingPort(Value):
    dpid: Dpid
    port: PortNumber
    mac: Annotated[str, Field(pattern=r"^([0-9a-f]{2}:){5}[0-9a-f]{2}$")]  # tells it from a later port of that number


class JournalFile(Value):
    version: Version1
    ports: tuple[SleepingPort, ...]


def default_folder(openflow_port: int) -> Path:
    """Controllers that run side by side listen on different ports, and a restarted one listens on the same."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "lowtide" / str(openflow_port)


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

    def read(self) -> dict[End, str]:
        if not self.path.exists():
            return {}
        try:
            return {End(port.dpid, port.port): port.mac for port in read_document(self.path, JournalFile).ports}
        except InputError as error:
            advice = "It lists the ports that are asleep. Repair it, or turn those ports on yourself and remove it."
            raise InputError(f"{error}\n{advice}") from None

    def write(self, ports: Mapping[End, str]) -> None:
        listed = tuple(SleepingPort(dpid=end.dpid, port=end.port, mac=mac) for end, mac in sorted(ports.items()))
        write_text(self.path, JournalFile(version=1, ports=listed).model_dump_json(indent=1) + "\n")

    def close(self) -> None:
        self._lock.close()
