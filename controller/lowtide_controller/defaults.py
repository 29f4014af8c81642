"""Defaults that the command line shows in its help. Importing this module loads no library."""

from __future__ import annotations

from typing import NamedTuple

from lowtide_optimizer.model.defaults import TIME_LIMIT_SECONDS

LISTEN_ADDRESS = "127.0.0.1:6653"
MAX_UTILIZATION = 0.8
MIN_GAIN_PERCENT = 10.0


class Start(NamedTuple):
    """The defaults that differ between a real network, a replay and a lab. Times are in seconds."""

    interval: float
    memory: float
    min_awake: float
    time_limit: float
    http: str
    state_dir: str


RUN = Start(60, 300, 60, TIME_LIMIT_SECONDS, "127.0.0.1:8751", "~/.local/state/lowtide/PORT")
# A trace's steps are minutes long, and a replay cannot answer a burst within one. So it remembers far longer.
REPLAY = RUN._replace(memory=10 * 3600)
LAB = Start(2, 4, 4, 1, "127.0.0.1:0", "inside the lab")  # its day takes about a minute, and labs run side by side
