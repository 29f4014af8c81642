"""Events: everything that the controller's core can be told, and the small values that events carry.

The core does no I/O. `driver.py` passes these values to its `handle` method. They come from the switches, the journal,
the power hook, the optimizer and the operator, and many are answers to the commands in `commands.py`.

A `dpid` is a switch's OpenFlow datapath id. The *journal* is the file that lists the ports that Lowtide has turned off
and the links that it has slowed, so that they can be restored after a crash. The *power hook* is the user's own command
for setting a link's speed.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

from lowtide_controller.core.messages.rules import Tables
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings

# Values that events and commands carry.


class SwitchPort(NamedTuple):
    """The address of one port in the network: its switch's datapath id and its port number."""

    dpid: int
    port: int


class Port(NamedTuple):
    """A switch's description of one of its ports."""

    number: int
    mac: str
    mbps: float | None = None  # its current speed, if it reports one
    disabled: bool = False  # it is administratively down, whether Lowtide or someone else turned it off
    carrier: bool = True  # it has a physical link
    speeds: frozenset[float] = frozenset()  # the speeds that it can be told to advertise, in Mb/s

    @property
    def up(self) -> bool:
        """Whether the port is turned on and has a carrier."""
        return self.carrier and not self.disabled


class RateOrder(NamedTuple):
    """A request to set a link to one of its speeds, which are its *rate states*. Such a link has a single cable."""

    link: str
    mbps: float
    nodes: tuple[str, str]  # the ids of the nodes that the link joins
    ends: tuple[SwitchPort, SwitchPort]  # the cable's port at each of those nodes


class JournalContents(NamedTuple):
    """The contents of the journal: what Lowtide has turned off or slowed, and must restore."""

    ports: Mapping[SwitchPort, str] = MappingProxyType({})  # the ports to wake, with their MAC addresses
    rates: frozenset[RateOrder] = frozenset()  # the orders that bring the slowed links back to their fastest


class ByteCount(NamedTuple):
    """One reading of the byte counter of a port or a flow entry."""

    bytes: int
    seconds: float | None  # the age of the port or entry by the switch's clock, if the switch reports it


class Features(NamedTuple):
    """Which of the optional parts of OpenFlow a switch supports. The fields' names are keys in the status JSON."""

    tables: int = 254  # how many flow tables it has
    select_groups: bool = True
    failover_groups: bool = True
    chained_groups: bool = True  # a bucket may pass a frame to another group
    meters: bool = True

    @property
    def can_fail_over(self) -> bool:
        """Whether the switch can move to a backup path by itself, which takes fast-failover groups and chaining."""
        return self.failover_groups and self.chained_groups


# Events from the switches.


@dataclass(frozen=True)
class SwitchConnected:
    """A switch has connected or reconnected, and its features, ports and tables have been read."""

    dpid: int
    name: str | None  # the name of its local port, which in Open vSwitch is the bridge's name
    ports: tuple[Port, ...]
    tables: Tables  # what it still holds from an earlier connection or an earlier run of Lowtide
    features: Features = Features()  # noqa: RUF009
    foreign_rules: int = 0  # how many of its flow entries belong to other programs


@dataclass(frozen=True)
class SwitchLost:
    """The connection to a switch has ended or gone silent. The switch itself may still be forwarding."""

    dpid: int


@dataclass(frozen=True)
class PortChanged:
    """A port status message says that a port was added or has changed."""

    dpid: int
    port: Port


@dataclass(frozen=True)
class PortRemoved:
    """A port status message says that a port was deleted from its switch."""

    dpid: int
    number: int


@dataclass(frozen=True)
class PortsRead:
    """All of a switch's ports, in answer to the `ReadPorts` command that had this token."""

    dpid: int
    token: int
    ports: tuple[Port, ...]


@dataclass(frozen=True)
class TablesRead:
    """Lowtide's flow entries, groups and meters on a switch, in answer to `ReadTables`."""

    dpid: int
    tables: Tables


@dataclass(frozen=True)
class BarrierDone:
    """A switch has processed every command that was sent before the `Barrier` that had this token."""

    dpid: int
    token: int


@dataclass(frozen=True)
class ChangeRejected:
    """A switch answered a flow-mod, group-mod or meter-mod with an error."""

    dpid: int
    reason: str


@dataclass(frozen=True)
class PacketIn:
    """A switch sent a frame to the controller (a packet-in): an LLDP probe, or a frame from a host to be learned."""

    in_port: SwitchPort  # the port that the frame came in by
    frame: bytes


@dataclass(frozen=True)
class PortCounts:
    """The bytes that each port of a switch has sent and received, by port number, in answer to `ReadPortCounts`."""

    dpid: int
    sent: Mapping[int, ByteCount]
    received: Mapping[int, ByteCount]


@dataclass(frozen=True)
class RouteCounts:
    """The bytes that a switch's hosts have sent towards each other switch, in answer to `ReadRouteCounts`."""

    dpid: int
    counts: Mapping[int, ByteCount]  # by the dpid of the egress switch


# Events from the journal, the power hook and the optimizer.


@dataclass(frozen=True)
class PortsRecorded:
    """A `RecordPorts` command has succeeded: the journal on disk lists these ports, so they are safe to turn off."""

    ports: Mapping[SwitchPort, str]  # with their MAC addresses


@dataclass(frozen=True)
class RatesRecorded:
    """A `RecordRates` command has succeeded: the journal on disk lists these links, so they are safe to slow down."""

    orders: frozenset[RateOrder]


@dataclass(frozen=True)
class HookEnded:
    """The run of the power hook that a `CallHook` command started is over."""

    order: RateOrder
    failure: str | None  # why it failed, or None if it succeeded


@dataclass(frozen=True)
class PlanArrived:
    """The optimizer's answer to the latest `RequestPlan`. It may say that none was found; if not, it is verified."""

    plan: Plan


@dataclass(frozen=True)
class PlanFailed:
    """Planning went wrong: for example, the optimizer did not answer, or the verifier rejected its plan."""

    reason: str


# Events from the operator, through the HTTP API or a signal.


@dataclass(frozen=True)
class Pause:
    """Wake every port, and make no more plans until `Resume`."""


@dataclass(frozen=True)
class Resume:
    """Start planning again after a `Pause`."""


@dataclass(frozen=True)
class Replan:
    """Ask for a new plan without waiting for the end of the interval."""


@dataclass(frozen=True)
class Reconfigure:
    """Plan with other settings, such as another model. The limit on utilization and the presets must not change."""

    settings: Settings


@dataclass(frozen=True)
class Hold:
    """Keep a link fully awake and at its fastest whatever the traffic, or, if `held` is false, release it."""

    link: str
    held: bool


@dataclass(frozen=True)
class Stop:
    """Wake every port and make no more plans, because the controller is about to exit. `Resume` does not undo it."""


Event = (
    SwitchConnected
    | SwitchLost
    | PortChanged
    | PortRemoved
    | PortsRead
    | TablesRead
    | BarrierDone
    | ChangeRejected
    | PacketIn
    | PortCounts
    | RouteCounts
    | PortsRecorded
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
