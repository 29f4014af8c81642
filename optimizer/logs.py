"""How the long-running commands log."""

from __future__ import annotations

import logging


def log_as_service(level: int = logging.INFO) -> None:
    """Our own progress and everyone's warnings, with the time, on standard error."""
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", force=True)
    for package in ("controller", "optimizer"):
        logging.getLogger(package).setLevel(level)
