"""Keep track of what the journal on disk holds.

The journal lists the ports that Lowtide has turned off and the links that it has slowed, so that the next run can undo
that after a crash. The core does no I/O: it asks for a write with a command, and an event tells it of success. A write
that fails, as on a full disk, gives no event.
"""

from __future__ import annotations

from typing import Generic, TypeVar

RETRY_SECONDS = 1.0  # between attempts to write; each failure is logged, so trying on every tick would flood the log

Entries = TypeVar("Entries")


class JournalSync(Generic[Entries]):
    """One part of the journal, either its ports or its links, as it was last written."""

    def __init__(self, on_disk: Entries) -> None:
        self.on_disk = on_disk
        self._next_attempt_at = 0.0

    def start_write(self, now: float, entries: Entries) -> bool:
        """Return whether the caller should ask for these entries to be written now, and if so count the attempt."""
        if entries == self.on_disk or now < self._next_attempt_at:
            return False
        self._next_attempt_at = now + RETRY_SECONDS
        return True

    def confirm_write(self, entries: Entries) -> None:
        """Note that these entries are on disk. The next write need not wait."""
        self.on_disk = entries
        self._next_attempt_at = 0.0
