"""How commands write to the terminal."""

from __future__ import annotations

import io
import logging
import sys


def log_as_service(level: int = logging.INFO) -> None:
    """Our own progress and everyone's warnings, with the time, on standard error."""
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", force=True)
    for package in ("controller", "optimizer"):
        logging.getLogger(package).setLevel(level)


def tolerate_any_name() -> None:
    """A name that the terminal's encoding lacks is spelt with escapes, as it already is on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
