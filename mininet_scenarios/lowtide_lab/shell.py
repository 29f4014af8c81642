"""Run the system's tools, such as `ip`, `tc` and `ovs-vsctl`, and wait for a condition to become true.

Either can fail with a `LabError`, which the user sees as a message with no traceback.
"""

from __future__ import annotations

import subprocess
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from lowtide_optimizer.model.errors import LowtideError

Result = TypeVar("Result")

POLL_SECONDS = 0.05  # between checks of a condition: too short to notice, without keeping a core busy


class LabError(LowtideError):
    """The emulated network could not be built or run."""


def run(*command: str, lines: Iterable[str] = ()) -> str:
    """Run a command with no shell, feed it `lines`, and return its output. Raises LabError if it fails."""
    input_text = "".join(f"{line}\n" for line in lines)
    process = subprocess.run(command, input=input_text, capture_output=True, text=True)
    if process.returncode != 0:
        message = process.stderr.strip() or process.stdout.strip()
        raise LabError(f"`{' '.join(command):.200}` failed: {message}")  # a command can list every switch
    return process.stdout


def wait_for(what: str, condition: Callable[[], Result | None], seconds: float = 60) -> Result:
    """Call `condition` until it returns a true value, and return that value.

    After `seconds` this raises a LabError, in which `what` follows the words "waiting for".
    """
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise LabError(f"gave up after {seconds:g} s of waiting for {what}")
        time.sleep(POLL_SECONDS)
    return result
