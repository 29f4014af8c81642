"""Run the power hook: the user's own command (--power-hook) for setting a link's speed where OpenFlow cannot.

The command is run with no shell, and with these arguments:

    COMMAND rate LINK MBPS NODE_A PORT_A NODE_B PORT_B

`rate` is that very word, and MBPS is the speed to set. LINK, NODE_A and NODE_B are the ids of the link and of the two
switches that it joins. PORT_A and PORT_B are the OpenFlow port numbers of its cable on those switches, and not
interface names. Exit status 0 means that the speed is set. A `RateOrder` holds the values for one such call.
"""

from __future__ import annotations

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Sequence
from typing import IO

from lowtide_controller.core.messages.events import HookEnded, RateOrder
from lowtide_optimizer.model.errors import InputError

# A hook is killed if it runs for longer than this. Real ports can take over a minute to come back up, but a hung hook
# leaves its link out of use.
TIMEOUT_SECONDS = 120.0
QUOTED_OUTPUT_BYTES = 300  # how much of the end of a failed hook's output goes into the log's one line about it


def parse(text: str) -> tuple[str, ...]:
    """Split the text of --power-hook into arguments as a shell would. Raises InputError if it cannot be run."""
    try:
        command = tuple(shlex.split(text))
    except ValueError as error:
        raise InputError(f"--power-hook: {str(error).lower()}") from None
    if not command or not shutil.which(command[0]):
        program = command[0] if command else text
        raise InputError(f"--power-hook: {program!r} is not a program that can be run")
    return command


def call_in_background(
    command: Sequence[str], speed_change: RateOrder, send_to_core: Callable[[HookEnded], None]
) -> None:
    """Run the hook on a thread of its own, so that the switches are not kept waiting.

    When it has ended, that thread gives one `HookEnded` event to `send_to_core`, which queues it for the control loop.
    """

    def call_and_report() -> None:
        failure = call(command, speed_change)
        send_to_core(HookEnded(speed_change, failure))

    threading.Thread(target=call_and_report, name="hook", daemon=True).start()


def call(command: Sequence[str], speed_change: RateOrder, timeout_seconds: float = TIMEOUT_SECONDS) -> str | None:
    """Run the hook to set a link's speed, and wait for it. Return None if it succeeded, and otherwise why it failed."""
    arguments = [*command, *_rate_arguments(speed_change)]
    try:
        # The output goes to a file. A pipe would stay open for as long as any child of the hook was running.
        with tempfile.TemporaryFile() as output:
            status = _run(arguments, output, timeout_seconds)
            last_output = _tail(output)
    except (OSError, ValueError) as error:
        return f"the power hook did not start: {error}"
    if status is None:
        return f"the power hook took more than {timeout_seconds:g} s"
    if status == 0:
        return None
    failure = f"the power hook ended with status {status}"
    return f"{failure}: {last_output}" if last_output else failure


def _rate_arguments(speed_change: RateOrder) -> list[str]:
    node_a, node_b = speed_change.nodes
    end_a, end_b = speed_change.ends
    return ["rate", speed_change.link, f"{speed_change.mbps:.12g}", node_a, str(end_a.port), node_b, str(end_b.port)]


def _run(arguments: list[str], output: IO[bytes], timeout_seconds: float) -> int | None:
    """Run a program and return its exit status. If it takes too long, kill it and its children, and return None."""
    process = subprocess.Popen(
        arguments,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,  # which makes it the leader of a process group that can be killed as a whole
    )
    with contextlib.suppress(subprocess.TimeoutExpired):
        return process.wait(timeout_seconds)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    return None


def _tail(output: IO[bytes]) -> str:
    """Return the end of what was written to a file, as a single line."""
    output.seek(max(0, output.tell() - QUOTED_OUTPUT_BYTES))
    text = output.read().decode(errors="replace")
    return " ".join(text.split())
