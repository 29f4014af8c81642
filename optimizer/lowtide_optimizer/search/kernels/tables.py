"""The tables that the kernels work on. Each is an array of records, numbered as in `Problem`.

A *parcel* is what takes one path: a demand, or a piece of one where demands may split. Parcels are numbered from the
largest down. A parcel's *way* is a row of `ways`: where its path ends, where its backup ends, and then their arcs.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Way = NDArray[np.int32]
Table = np.recarray[Any, Any]
Record = Any

NO_BACKUP, DEDICATED, SHARED = range(3)
NOW, BEFORE, BEST, HOME = range(4)  # the layers of `ways`. Home is the plan in force
PATH_END, WAY_END, FIRST_ARC = range(3)
POINTS, CUBIC, LOG10, LOG100 = range(4)
TINY = 1e-9


def _record(whole: str, real: str) -> np.dtype[Any]:
    """The kernels count in 64 bits throughout, so that each is compiled only once."""
    return np.dtype([(name, np.float64) for name in real.split()] + [(name, np.int64) for name in whole.split()])


# The first arc of a pool holds its figures: its `load`, its `need` (that and what is reserved), what each Mb/s costs
# the router (`price`, at rest `base_price`), and what each costs once it no longer fits (`penalty`).
ARC = _record("head ladder pool closed", "load need price base_price penalty toll granted crowd")
# `level` follows the need, up to `top`. The router may use `gift` for nothing, and no level above `ceiling`.
LADDER = _record(
    "a b first_arc last_arc floor top highest kept_top best_top level users gift ceiling paid changed_at",
    "paid_room dearness",
)
RUNG = _record("", "room watts")
NODE = _record(
    "first_out last_out domain terminal shape_of matters links drafted via done",
    "watts room sent load price penalty toll granted crowd dearness far potential held",
)
POINT = _record("", "load watts")
PARCEL = _record("source target touched stale moved", "mbps rate")
# Under a fairness rule a domain costs scale * (its watts - offset).
DOMAIN = _record("", "cap scale offset watts cost dearness")
HEAPED = _record("node", "far")
# `work` counts steps of the inner loops. It stands in for a clock, so that a search can repeat exactly.
RUN = _record(
    "backup fair counts_profiles loads_nodes elastic work moves raised touched moved best_moved records",
    """unit dust power_weight excess_price overload_toll move_price watts_share room_share least_dearness shortfall_mbps
    taken excess cost watts best_excess best_cost best_watts""",
)


class Fabric(NamedTuple):
    """A network, with the ways that its parcels take and the loads that follow."""

    run: Record
    arcs: Table
    out: Ints  # the arcs, by the node that they leave
    ladders: Table
    rungs: Table  # by ladder and level
    nodes: Table
    points: Table  # by node, the points of its profile
    domains: Table
    parcels: Table
    ways: Way  # by layer and parcel
    riders: NDArray[np.uint64]  # by pool, a bit for each parcel on it. The last row is for those that are lifted
    shifts: Floats  # by pool and link: the Mb/s that move onto the pool when the link fails, with shared backups
    heap: Table
    trial: Way  # what the router found
    scratch: Ints  # rows for lists of parcels or ladders


PULLED, TOUCHED, LISTED, FIRST_PATH = range(4)  # the rows of `scratch`


def table(kind: np.dtype[Any], *shape: int) -> Any:
    return np.zeros(shape, kind).view(np.recarray)
