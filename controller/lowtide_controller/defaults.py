"""The controller's default settings.

They have a module of their own because the command line shows them in its help, which must be instant. So nothing that
is imported here may load a third-party library.
"""

from __future__ import annotations

from typing import NamedTuple

from lowtide_optimizer.model.defaults import TIME_LIMIT_SECONDS

LISTEN_ADDRESS = "127.0.0.1:6653"  # OpenFlow's registered port, on loopback only
MAX_UTILIZATION = 0.8  # the rest of each link is headroom, for a burst that comes before more cables can wake
# A plan that changes everything must save this much to replace the current one, and a smaller change less. With no such
# threshold, cables would sleep and wake for gains that are only noise in the traffic.
MIN_GAIN_PERCENT = 10.0


class Defaults(NamedTuple):
    """The defaults that differ between a real network, a replay and a lab. Each field is named after its flag."""

    interval: float  # seconds between plans
    memory: float  # how many seconds the forecast looks back
    min_awake: float  # how many seconds a woken cable stays up
    time_limit: float  # how many seconds the optimizer has for each plan
    http: str  # where the dashboard, the API and the metrics are served
    state_dir: str  # how the help describes the folder that lists the sleeping ports; not used as a path


RUN = Defaults(
    interval=60,
    memory=300,
    min_awake=60,
    time_limit=TIME_LIMIT_SECONDS,
    http="127.0.0.1:8751",
    state_dir="~/.local/state/lowtide/PORT",
)

# A replay runs on recorded traffic, whose steps are minutes long, and cannot answer a burst within one. So it looks
# much further back.
REPLAY = RUN._replace(memory=10 * 3600)

# A lab plays a day in about a minute, so its times are short. It takes any free port, as labs run side by side.
LAB = Defaults(interval=2, memory=4, min_awake=4, time_limit=1, http="127.0.0.1:0", state_dir="inside the lab")
