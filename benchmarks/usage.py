"""The time and memory that another process uses, read from /proc."""

from __future__ import annotations

import contextlib
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

SAMPLE_SECONDS = 0.2


class Cost(NamedTuple):
    """A command's seconds from start to end, and the most memory that its processes held together."""

    seconds: float
    megabytes: float


def of_lowtide(*arguments: str) -> Cost:
    """Run the `lowtide` command with these arguments, and measure it."""
    began = time.monotonic()
    peak = 0.0
    with subprocess.Popen([sys.executable, "-m", "lowtide", *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, family_megabytes(process.pid))
            time.sleep(SAMPLE_SECONDS)
    return Cost(time.monotonic() - began, peak)


def megabytes(pid: int) -> float:
    """The resident memory of one process, shared libraries included."""
    return _memory_megabytes(pid, "Rss")


def family_megabytes(pid: int) -> float:
    """The memory of a process and its descendants. A page that several of them share counts once."""
    total = 0.0
    with contextlib.suppress(OSError):  # it has just ended
        total += _memory_megabytes(pid, "Pss")
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(family_megabytes(int(child)) for child in children.read_text().split())
    return total


def cpu_seconds(pid: int) -> float:
    """The processor time that a process has used so far."""
    _, _, after_name = Path(f"/proc/{pid}/stat").read_text().rpartition(")")
    user_ticks, system_ticks = after_name.split()[11:13]  # utime and stime, in proc(5)
    return (int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK")


def _memory_megabytes(pid: int, name: str) -> float:
    """One of the kernel's measures of a process's memory, such as Rss or Pss."""
    rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
    kilobytes = sum(map(int, re.findall(rf"^{name}: +(\d+)", rollup, re.M)))
    return kilobytes / 1024
