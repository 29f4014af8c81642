"""Set up a command's output: the log of a long-running service, and a standard output that can print any name."""

from __future__ import annotations

import io
import json
import logging
import sys
from datetime import datetime, timezone


class _JsonLinesFormatter(logging.Formatter):
    """Formats each record as one line of JSON. If the record has a `fields` mapping, its keys are added to the line."""

    def format(self, record: logging.LogRecord) -> str:
        timestamp = datetime.fromtimestamp(record.created, timezone.utc).isoformat(timespec="milliseconds")
        entry = {"time": timestamp, "level": record.levelname.lower(), "message": record.getMessage()}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry | getattr(record, "fields", {}))


def configure_service_logging(log_format: str = "text", level: int = logging.INFO) -> None:
    """Send the log to standard error, with the time on each line, as "text" or as "json".

    Nothing below `level` is printed. From other libraries, nothing below a warning is printed either. This replaces
    any handlers that the root logger has, and sends Python's warnings to the log too.
    """
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", force=True)
    logging.captureWarnings(True)
    (handler,) = logging.getLogger().handlers
    handler.setLevel(level)
    if log_format == "json":
        handler.setFormatter(_JsonLinesFormatter())
    # The dashboard shows the controller's INFO records, so they are needed even if the handler does not print them.
    logging.getLogger("lowtide_controller").setLevel(logging.INFO)
    logging.getLogger("lowtide_optimizer").setLevel(level)


def escape_unencodable_output() -> None:
    """Make standard output write an escape for a character that its encoding lacks, like standard error.

    Otherwise, printing a node's name such as Zürich on an ASCII terminal would raise an error.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
