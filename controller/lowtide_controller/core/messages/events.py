"""What the core is told."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

from lowtide_controller.core.messages.rules import Tables
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings


class End(NamedTuple):
    """One port of one switch."""

    dpid: int
    port: int


class Port(NamedTuple):
    number: int
    mac: str
    mbps: float | None = None
    disabled: bool = False  # someone has turned it off
    carrier: bool = True
    speeds: frozenset[float] = frozenset()  # those that it can be told to advertise

    @property
    def up(self) -> bool:
        return self.carrier and not self.disabled


class RateOrder(NamedTuple):
    """A speed for a link that has rate states."""

    link: str
    mbps: float
    nodes: tuple[str, str]
    ends: tuple[End, End]


class Owed(NamedTuple):
    """What the journal holds: the ports to wake, with their MAC addresses, and the links to speed up."""

    ports: Mapping[End, str] = MappingProxyType({})
    rates: frozenset[RateOrder] = frozenset()


class Count(NamedTuple):
    bytes: int
    seconds: float | None  # on the switch's clock, if it keeps one


class Features(NamedTuple):
    tables: int = 254
    select_groups: bool = True
    failover_groups: bool = True
    chained_groups: bool = True
    meters: bool = True

    @property
    def can_fail_over(self) -> bool:
        return self.failover_groups and self.chained_groups


@dataclass(frozen=True)
class SwitchConnected:
    dpid: int
    name: str | None
    ports: tuple[Port, ...]
    tables: Tables
    features: Features = Features()  # noqa: RUF009
    foreign_rules: int = 0


@dataclass(frozen=True)
class SwitchLost:
    dpid: int


@dataclass(frozen=True)
class PortChanged:
    dpid: int
    port: Port


@dataclass(frozen=True)
class PortRemoved:
    dpid: int
    number: int


@dataclass(frozen=True)
class PortsRead:
    dpid: int
    token: int
    ports: tuple[Port, ...]


@dataclass(frozen=True)
class TablesRead:
    dpid: int
    tables: Tables


@dataclass(frozen=True)
class BarrierDone:
    dpid: int
    token: int


@dataclass(frozen=True)
class Rejected:
    """A switch refused a change to its tables."""

    dpid: int
    reason: str


@dataclass(frozen=True)
class FrameIn:
    at: End
    frame: bytes


@dataclass(frozen=True)
class PortCounts:
    """The bytes that left and that came in, by port."""

    dpid: int
    sent: Mapping[int, Count]
    received: Mapping[int, Count]


@dataclass(frozen=True)
class RouteCounts:
    """The bytes from this switch's hosts, by egress switch."""

    dpid: int
    counts: Mapping[int, Count]


@dataclass(frozen=True)
class Recorded:
    """The journal on disk now lists these ports."""

    ports: Mapping[End, str]


@dataclass(frozen=True)
class RatesRecorded:
    orders: frozenset[RateOrder]


@dataclass(frozen=True)
class HookEnded:
    order: RateOrder
    failure: str | None


@dataclass(frozen=True)
class PlanArrived:
    """The answer to the last request. If it holds a plan, that plan has been verified."""

    plan: Plan


@dataclass(frozen=True)
class PlanFailed:
    reason: str


@dataclass(frozen=True)
class Pause:
    """Wake every port, and plan no more until Resume."""


@dataclass(frozen=True)
class Resume:
    pass


@dataclass(frozen=True)
class Replan:
    pass


@dataclass(frozen=True)
class Reconfigure:
    """Use another model. The limit on utilization, and the presets, must be as they were."""

    settings: Settings


@dataclass(frozen=True)
class Hold:
    link: str
    held: bool


@dataclass(frozen=True)
class Stop:
    """As Pause, but for good."""


Event = (
    SwitchConnected
    | SwitchLost
    | PortChanged
    | PortRemoved
    | PortsRead
    | TablesRead
    | BarrierDone
    | Rejected
    | FrameIn
    | PortCounts
    | RouteCounts
    | Recorded
    | RatesRecorded
    | HookEnded
    | PlanArrived
    | PlanFailed
    | Pause
    | Resume
    | Replan
    | Reconfigure
    | Hold
    | Stop
)
