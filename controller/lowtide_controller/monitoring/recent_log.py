"""Keep the latest lines of the controller's log in memory, for the dashboard's list of events."""

from __future__ import annotations

import logging
from collections import deque

from lowtide_controller.core.status_model import LatestLog, LogLine

MOST_LINES = 100  # all of them are sent each time that the dashboard asks


class RecentLog(logging.Handler):
    """A logging handler that remembers the latest messages, apart from those for debugging."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._lines: deque[LogLine] = deque(maxlen=MOST_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        """Remember a message, in place of the oldest if there are too many."""
        self._lines.append(LogLine(time=record.created, level=record.levelname.lower(), message=record.getMessage()))

    def latest(self) -> LatestLog:
        """Return the remembered lines, oldest first. Any thread may call it."""
        # Copying a deque is atomic, whereas iterating over one fails if another thread logs meanwhile.
        return LatestLog(events=list(self._lines.copy()))
