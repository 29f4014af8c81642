"""What another process uses, read from /proc."""

from __future__ import annotations

import contextlib
import os
import re
import subprocess
import sys
import time
from pathlib import Path

SAMPLE_SECONDS = 0.2


def of_lowtide(*arguments: str) -> tuple[float, float]:
    """A command's seconds from start to end, and the most megabytes that its processes held."""
    began, peak = time.monotonic(), 0.0
    with subprocess.Popen([sys.executable, "-m", "lowtide", *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, family_megabytes(process.pid))
            time.sleep(SAMPLE_SECONDS)
    return time.monotonic() - began, peak


def megabytes(pid: int) -> float:
    """What it holds in memory, shared libraries included."""
    return _field(pid, "Rss")


def family_megabytes(pid: int) -> float:
    """Of a process and its descendants. A page that several of them share counts once."""
    total = 0.0
    with contextlib.suppress(OSError):  # it has just ended
        total += _field(pid, "Pss")
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(family_megabytes(int(child)) for child in children.read_text().split())
    return total


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _field(pid: int, name: str) -> float:
    return sum(map(int, re.findall(rf"^{name}: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M))) / 1024
