"""The log's latest lines, for the dashboard."""

from __future__ import annotations

import logging
from collections import deque
from typing import Any

MOST_LINES = 100


class Logbook(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._lines: deque[dict[str, Any]] = deque(maxlen=MOST_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        self._lines.append({"time": record.created, "level": record.levelname.lower(), "message": record.getMessage()})

    def latest(self) -> list[dict[str, Any]]:
        return list(self._lines.copy())
