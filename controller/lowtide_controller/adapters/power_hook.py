"""Call the user's command for what OpenFlow cannot do, away from the thread that handles switches."""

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

from lowtide_controller.core.messages.events import HookEnded, RateOrder
from lowtide_optimizer.model.errors import InputError

PATIENCE_SECONDS = 120.0


def parse(text: str) -> tuple[str, ...]:
    """Split it as a shell would. No shell ever runs it."""
    try:
        command = tuple(shlex.split(text))
    except ValueError as error:
        raise InputError(f"--power-hook: {str(error).lower()}") from None
    if not command or not shutil.which(command[0]):
        raise InputError(f"--power-hook: {command[0] if command else text!r} is not a program that can be run")
    return command


def call_in_background(command: Sequence[str], order: RateOrder, post: Callable[[HookEnded], None]) -> None:
    """Exactly one answer is posted, later."""
    threading.Thread(target=lambda: post(HookEnded(order, call(command, order))), name="hook", daemon=True).start()


def call(command: Sequence[str], order: RateOrder, seconds: float = PATIENCE_SECONDS) -> str | None:
    """Returns why it failed, if it did."""
    (a, b), (at_a, at_b) = order.nodes, order.ends
    arguments = [*command, "rate", order.link, f"{order.mbps:.12g}", a, str(at_a.port), b, str(at_b.port)]
    try:
        with tempfile.TemporaryFile() as output:  # unlike a pipe, it does not wait for the hook's own children
            streams = {"stdin": subprocess.DEVNULL, "stdout": output.fileno(), "stderr": output.fileno()}
            status = _wait(subprocess.Popen(arguments, start_new_session=True, **streams), seconds)  # type: ignore[call-overload]
            output.seek(max(0, output.tell() - 300))
            said = " ".join(output.read().decode(errors="replace").split())
    except (OSError, ValueError) as error:
        return f"the power hook did not start: {error}"
    if status is None:
        return f"the power hook took more than {seconds:g} s"
    return f"the power hook ended with status {status}{': ' * bool(said)}{said}" if status else None


def _wait(process: subprocess.Popen[bytes], seconds: float) -> int | None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        return process.wait(seconds)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    return None
