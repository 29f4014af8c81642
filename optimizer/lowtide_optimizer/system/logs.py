"""How commands write to the terminal."""

from __future__ import annotations

import io
import json
import logging
import sys
from datetime import datetime, timezone


class _JsonLines(logging.Formatter):
    """A record's `fields`, where it has any, become keys of their own."""

    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, timezone.utc).isoformat(timespec="milliseconds")
        line = {"time": when, "level": record.levelname.lower(), "message": record.getMessage()}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line | getattr(record, "fields", {}))


def log_as_service(log_format: str = "text", level: int = logging.INFO) -> None:
    """Our own progress and everyone's warnings, with the time, on standard error."""
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", force=True)
    logging.captureWarnings(True)
    (handler,) = logging.getLogger().handlers
    handler.setLevel(level)
    if log_format == "json":
        handler.setFormatter(_JsonLines())
    logging.getLogger("lowtide_controller").setLevel(logging.INFO)  # the dashboard shows it, whatever is printed
    logging.getLogger("lowtide_optimizer").setLevel(level)


def tolerate_any_name() -> None:
    """A name that the terminal's encoding lacks is spelt with escapes, as it already is on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
