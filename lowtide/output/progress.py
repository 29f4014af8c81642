"""Progress, on standard error: a bar on a terminal, and otherwise a line for each tenth."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")


def watched(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    if sys.stderr.isatty():
        yield from track(items, label, total, console=Console(stderr=True))
        return
    for done, item in enumerate(items, 1):
        yield item
        if 10 * done // total > 10 * (done - 1) // total:
            print(f"{label}: {done:,} of {total:,} ({done / total:.0%})", file=sys.stderr, flush=True)
