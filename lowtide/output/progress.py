"""Show the progress of a long loop on standard error, which keeps standard output for results."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield the items unchanged, while showing how many of `total` are done.

    A terminal gets a progress bar. Anything else, such as a log file, gets one line for each tenth.
    """
    if sys.stderr.isatty():
        yield from track(items, label, total, console=Console(stderr=True))
        return
    tenths_shown = 0
    for done, item in enumerate(items, 1):
        yield item
        tenths_done = 10 * done // total
        if tenths_done > tenths_shown:
            tenths_shown = tenths_done
            print(f"{label}: {done:,} of {total:,} ({done / total:.0%})", file=sys.stderr, flush=True)
