"""Commands: everything that the controller's core can ask the outside world to do.

The core does no I/O. Its `advance` method returns these values, and `driver.py` carries them out. Most become
OpenFlow messages to a switch, and the rest go to the journal, the power hook or the optimizer. Any answer comes back
later as one of the events in `events.py`.

A switch may reorder the commands that it is sent, except across a `Barrier`. A *token* is a number that the core puts
in a command and gets back in the answer, to tell it from the answers to earlier commands.

The *journal* is the file that lists the ports that Lowtide has turned off and the links that it has slowed, so that
they can be restored after a crash. The *power hook* is the user's own command for setting a link's speed.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from lowtide_controller.core.messages.events import RateOrder, SwitchPort
from lowtide_controller.core.messages.rules import FlowKey, Group, Instructions, Meter
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic


@dataclass(frozen=True)
class ToSwitch:
    """The base of every command that is sent over OpenFlow, to the switch with this datapath id."""

    dpid: int


# Changes to a switch's tables. If the switch refuses one, a `ChangeRejected` event follows.


@dataclass(frozen=True)
class PutRule(ToSwitch):
    """Add a flow entry, or replace the instructions of one that the switch already has (a flow-mod)."""

    key: FlowKey
    instructions: Instructions
    exists: bool  # an entry that exists is modified, because adding it again would reset its counters


@dataclass(frozen=True)
class DeleteRule(ToSwitch):
    """Delete the flow entry with exactly this table, priority and match (a strict flow-mod)."""

    key: FlowKey


@dataclass(frozen=True)
class AddGroup(ToSwitch):
    """Add a group under an id that is free. Groups are never modified: new buckets make a new group."""

    id: int
    group: Group


@dataclass(frozen=True)
class DeleteGroup(ToSwitch):
    """Delete a group. Nothing may still refer to it, as a switch also deletes the flow entries that do."""

    id: int


@dataclass(frozen=True)
class PutMeter(ToSwitch):
    """Add a meter, or modify it if it already `exists` on the switch (a meter-mod)."""

    id: int
    meter: Meter
    exists: bool


@dataclass(frozen=True)
class DeleteMeter(ToSwitch):
    """Delete a meter. No flow entry may still use it, as a switch also deletes those that do."""

    id: int


# Other messages to a switch.


@dataclass(frozen=True)
class Barrier(ToSwitch):
    """Have the switch finish all earlier commands before it starts a later one. With a token, `BarrierDone` follows."""

    token: int | None = None


@dataclass(frozen=True)
class SetPort(ToSwitch):
    """Turn a port off or on (a port-mod of OFPPC_PORT_DOWN).

    Open vSwitch does not answer this, whether or not it worked, so the result has to be read with `ReadPorts`.
    """

    number: int
    mac: str  # the port's current hardware address, without which the switch does not apply a port-mod
    disabled: bool


@dataclass(frozen=True)
class AdvertiseSpeed(ToSwitch):
    """Have a port advertise only this speed, so that its link renegotiates to it (a port-mod)."""

    number: int
    mac: str  # the port's current hardware address
    mbps: float


@dataclass(frozen=True)
class PacketOut(ToSwitch):
    """Send an Ethernet frame out of one port (a packet-out). Discovery sends its LLDP probes this way."""

    port: int
    frame: bytes


@dataclass(frozen=True)
class ReadPorts(ToSwitch):
    """Ask for the descriptions of all the switch's ports. `PortsRead` follows, with the same token."""

    token: int


@dataclass(frozen=True)
class ReadTables(ToSwitch):
    """Ask for all the switch's flow entries, groups and meters. `TablesRead` follows."""


@dataclass(frozen=True)
class ReadPortCounts(ToSwitch):
    """Ask for the byte counters of all the switch's ports. `PortCounts` follows."""


@dataclass(frozen=True)
class ReadRouteCounts(ToSwitch):
    """Ask for the byte counters of the flow entries in the route table. `RouteCounts` follows."""


# Commands for the journal, the power hook and the optimizer.


@dataclass(frozen=True)
class RecordPorts:
    """Replace the journal's list of the ports that Lowtide must wake. `PortsRecorded` follows if the write succeeds."""

    ports: Mapping[SwitchPort, str]  # with their MAC addresses


@dataclass(frozen=True)
class RecordRates:
    """Replace the journal's list of slowed links. `RatesRecorded` follows if the write succeeds."""

    orders: frozenset[RateOrder]  # for each link, the order that would bring it back to its fastest


@dataclass(frozen=True)
class CallHook:
    """Run the user's power hook to set a link's speed. `HookEnded` follows."""

    order: RateOrder


@dataclass(frozen=True)
class RequestPlan:
    """Ask the optimizer for a plan. `PlanArrived` or `PlanFailed` follows, unless a newer request is made first."""

    network: Network
    traffic: Traffic
    settings: Settings
    previous: Plan | None  # the current plan, if there is one


Command = ToSwitch | RecordPorts | RecordRates | CallHook | RequestPlan
