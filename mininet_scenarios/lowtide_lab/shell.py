"""Run the system's tools."""

from __future__ import annotations

import subprocess
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from lowtide_optimizer.model.errors import LowtideError

T = TypeVar("T")


class LabError(LowtideError):
    """The emulated network could not be built or run."""


def run(*command: str, lines: Iterable[str] = ()) -> str:
    done = subprocess.run(command, input="".join(f"{line}\n" for line in lines), capture_output=True, text=True)
    if done.returncode:
        raise LabError(f"`{' '.join(command):.200}` failed: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def wait_for(what: str, condition: Callable[[], T | None], seconds: float = 60) -> T:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise LabError(f"gave up after {seconds:g} s of waiting for {what}")
        time.sleep(0.05)
    return result
