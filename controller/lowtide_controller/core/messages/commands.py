"""What the core asks for. A switch may reorder its commands, except across a barrier."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from lowtide_controller.core.messages.events import End, RateOrder
from lowtide_controller.core.messages.rules import Effect, Group, Meter, Slot
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic


@dataclass(frozen=True)
class ToSwitch:
    dpid: int


@dataclass(frozen=True)
class PutRule(ToSwitch):
    slot: Slot
    effect: Effect
    exists: bool  # then it is modified, which keeps its counters


@dataclass(frozen=True)
class DeleteRule(ToSwitch):
    slot: Slot


@dataclass(frozen=True)
class AddGroup(ToSwitch):
    id: int
    group: Group


@dataclass(frozen=True)
class DeleteGroup(ToSwitch):
    id: int


@dataclass(frozen=True)
class PutMeter(ToSwitch):
    id: int
    meter: Meter
    exists: bool


@dataclass(frozen=True)
class DeleteMeter(ToSwitch):
    id: int


@dataclass(frozen=True)
class Barrier(ToSwitch):
    token: int | None = None  # with one, BarrierDone follows


@dataclass(frozen=True)
class SetPort(ToSwitch):
    number: int
    mac: str
    disabled: bool


@dataclass(frozen=True)
class Advertise(ToSwitch):
    """Have a port offer this speed alone when it negotiates."""

    number: int
    mac: str
    mbps: float


@dataclass(frozen=True)
class SendFrame(ToSwitch):
    port: int
    frame: bytes


@dataclass(frozen=True)
class ReadPorts(ToSwitch):
    token: int


@dataclass(frozen=True)
class ReadTables(ToSwitch):
    pass


@dataclass(frozen=True)
class CountPorts(ToSwitch):
    pass


@dataclass(frozen=True)
class CountRoutes(ToSwitch):
    pass


@dataclass(frozen=True)
class Record:
    """Write to the journal the ports that are ours to wake, each with its MAC address."""

    ports: Mapping[End, str]


@dataclass(frozen=True)
class RecordRates:
    """Write to the journal the orders that would bring every slowed link back to its fastest."""

    orders: frozenset[RateOrder]


@dataclass(frozen=True)
class CallHook:
    """HookEnded follows."""

    order: RateOrder


@dataclass(frozen=True)
class RequestPlan:
    network: Network
    traffic: Traffic
    settings: Settings
    previous: Plan | None  # the plan in force


Command = ToSwitch | Record | RecordRates | CallHook | RequestPlan
