"""Find cables by sending LLDP probes out of ports, and seeing where they come in.

A port whose probes come in at another port is a *trunk*, which here means only a port between switches. The two ports
are the ends of a cable. A port whose probes come in nowhere is a *host port*. Probes are signed, so that a host cannot
forge one and pose as a cable.

A port is *unconfirmed* while it has neither role, or while probes have yet to cross its cable both ways since it came
up. Such ports are probed quickly, because traffic waits for them. A missed probe never fails a cable, since probes also
go missing when the controller is busy: only the state of its ports can do that.

A trunk looks *replugged* when it has a carrier, while the port at the far end of its known cable is turned on and has
none. The carrier must then come from another device.
"""

from __future__ import annotations

import hmac
import math
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from lowtide_controller.core.messages.commands import PacketOut
from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.topology.inventory import Inventory

# The time between one port's probes. A woken cable is not used until a probe has crossed it, so the first probes come
# quickly. Every probe is work for the controller, so the pace then drops.
QUICK_PROBE_SECONDS = 0.1  # for the first QUICK_PROBES of an unconfirmed port or a new host port
FOLLOW_UP_PROBE_SECONDS = 1.0  # for such a port after those
ROUTINE_PROBE_SECONDS = 10.0  # for every other port

# How many probes are sent at the quick pace.
QUICK_PROBES = 20
# How many probes in a row a trunk must look replugged for, before it becomes a host port. It is more than for a port
# with no role, because a known cable is then forgotten.
PROBES_TO_FORGET_CABLE = QUICK_PROBES
# How many unanswered probes make a port a host port. With fewer, a lost probe could pass a trunk off as a host port.
# With more, a new host would wait longer for service.
PROBES_TO_CLASSIFY = 3
# How many probes a new host port gets before the routine pace. A port can have a carrier long before it forwards, so
# it may yet turn out to be a trunk.
NEW_HOST_PORT_PROBES = 60

# The parts of an LLDP frame (IEEE 802.1AB).
LLDP_ETHERTYPE = 0x88CC  # its EtherType
NEAREST_BRIDGE = bytes.fromhex("0180c200000e")  # its destination address, which bridges do not forward
ETHERTYPE_FIELD = slice(12, 14)
ETHERNET_HEADER_BYTES = 14
END_TLV = 0
CHASSIS_ID_TLV = 1
PORT_ID_TLV = 2
TIME_TO_LIVE_TLV = 3
PORT_DESCRIPTION_TLV = 4
LOCALLY_ASSIGNED = b"\x07"  # the subtype of a chassis id or port id in a format of the sender's own
TIME_TO_LIVE_SECONDS = 120  # LLDP requires the field, and this is its usual value; Lowtide does not read it
SIGNATURE_BYTES = 16

# Where a probe's payload has the hexadecimal digits of its sender. Each follows a TLV header and a subtype.
DPID_DIGITS = slice(3, 19)
PORT_DIGITS = slice(22, 30)


def probe_payload(secret: bytes, sender: SwitchPort) -> bytes:
    """Build a probe's LLDP payload. The dpid is its chassis id, and its port description holds the signature."""
    chassis_id = LOCALLY_ASSIGNED + b"%016x" % sender.dpid
    port_id = LOCALLY_ASSIGNED + b"%08x" % sender.port
    signature = hmac.digest(secret, chassis_id + port_id, "sha256")[:SIGNATURE_BYTES]
    return (
        _tlv(CHASSIS_ID_TLV, chassis_id)
        + _tlv(PORT_ID_TLV, port_id)
        + _tlv(TIME_TO_LIVE_TLV, struct.pack("!H", TIME_TO_LIVE_SECONDS))
        + _tlv(PORT_DESCRIPTION_TLV, signature.hex().encode())
        + _tlv(END_TLV, b"")
    )


def _tlv(tlv_type: int, value: bytes) -> bytes:
    """Encode one LLDP field: 7 bits of type, 9 bits of length, and the value."""
    return struct.pack("!H", tlv_type << 9 | len(value)) + value


def is_lldp(frame: bytes) -> bool:
    """Whether an Ethernet frame has LLDP's EtherType. It need not be one of Lowtide's probes."""
    return frame[ETHERTYPE_FIELD] == struct.pack("!H", LLDP_ETHERTYPE)


@dataclass
class _Schedule:
    """The probing of one port. It starts afresh whenever the port comes up or becomes unconfirmed."""

    unconfirmed: bool
    probes_sent: int = 0
    probes_while_replugged: int = 0  # in a row, while this trunk had a carrier and its known peer had none
    next_probe_at: float = 0


class Discovery:
    """Decides when to probe each port, and tells the inventory what the probes show."""

    def __init__(self, inventory: Inventory, secret: bytes) -> None:
        """`secret` is the key that probes are signed with."""
        self._inventory = inventory
        self._secret = secret
        self._schedules: dict[SwitchPort, _Schedule] = {}  # of the ports that can be probed
        self._outages: Counter[SwitchPort] = Counter()  # how often each port has gone down, or lost its switch

    @property
    def next_probe_at(self) -> float:
        """The time at which the next probe is due, or infinity if there is no port to probe."""
        return min((schedule.next_probe_at for schedule in self._schedules.values()), default=math.inf)

    @property
    def may_soon_find_cables(self) -> bool:
        """Whether some unconfirmed port has only had its first few probes, so that a cable may be about to be found."""
        schedules = self._schedules.values()
        return any(schedule.unconfirmed and schedule.probes_sent <= PROBES_TO_CLASSIFY for schedule in schedules)

    def learn_from_frame(self, in_port: SwitchPort, frame: bytes) -> None:
        """Take in an LLDP frame that came in at `in_port`. If it is a genuine probe, it shows a cable."""
        sender = self._verified_sender(frame)
        if sender is not None:
            self._inventory.record_probe(in_port, sender)

    def advance(self, now: float, listening: set[int]) -> Iterator[PacketOut]:
        """Yield the probes that are due, and make host ports of the ports whose probes have come in nowhere.

        Only the ports of the switches in `listening` are probed. Those are the switches whose flow entries are known
        to send probes to the controller.
        """
        schedules = {}
        for port in self._inventory.ports_up():
            if port.dpid not in listening:
                continue
            schedule = self._updated_schedule(port)
            schedules[port] = schedule
            if now >= schedule.next_probe_at:
                self._classify(port, schedule)
                schedule.probes_sent += 1
                schedule.next_probe_at = now + self._seconds_between_probes(port, schedule)
                yield PacketOut(port.dpid, port.port, self._frame(port))
        no_longer_probed = self._schedules.keys() - schedules.keys()
        self._outages.update(no_longer_probed)
        self._schedules = schedules

    def _updated_schedule(self, port: SwitchPort) -> _Schedule:
        """Return the port's schedule, which is a new one if the port has just come up or become unconfirmed."""
        unconfirmed = self._is_unconfirmed(port)
        schedule = self._schedules.get(port)
        if schedule is None or (unconfirmed and not schedule.unconfirmed):
            return _Schedule(unconfirmed)
        schedule.unconfirmed = unconfirmed
        return schedule

    def _is_unconfirmed(self, port: SwitchPort) -> bool:
        cable = self._inventory.cable_at(port)
        if cable is not None:
            return not self._inventory.is_working(cable)
        return port not in self._inventory.host_ports

    def _classify(self, port: SwitchPort, schedule: _Schedule) -> None:
        """Make the port a host port if enough of its probes have come in nowhere. Called once before each probe.

        A known trunk becomes one only after PROBES_TO_FORGET_CABLE probes in a row while it looks replugged.
        """
        if self._inventory.is_replugged(port):
            schedule.probes_while_replugged += 1
        else:
            schedule.probes_while_replugged = 0
        leads_to_no_switch = schedule.probes_sent >= PROBES_TO_CLASSIFY and self._has_no_role(port)
        if leads_to_no_switch or schedule.probes_while_replugged >= PROBES_TO_FORGET_CABLE:
            self._inventory.make_host_port(port)

    def _has_no_role(self, port: SwitchPort) -> bool:
        return port not in self._inventory.trunks and port not in self._inventory.host_ports

    def _seconds_between_probes(self, port: SwitchPort, schedule: _Schedule) -> float:
        is_new_host_port = port in self._inventory.host_ports and schedule.probes_sent < NEW_HOST_PORT_PROBES
        if not (schedule.unconfirmed or is_new_host_port):
            return ROUTINE_PROBE_SECONDS
        return QUICK_PROBE_SECONDS if schedule.probes_sent < QUICK_PROBES else FOLLOW_UP_PROBE_SECONDS

    def _frame(self, sender: SwitchPort) -> bytes:
        """Build the whole Ethernet frame of a port's probe."""
        switch = self._inventory.switches[sender.dpid]
        source_address = bytes.fromhex(switch.ports[sender.port].mac.replace(":", ""))
        return NEAREST_BRIDGE + source_address + struct.pack("!H", LLDP_ETHERTYPE) + self._payload(sender)

    def _payload(self, sender: SwitchPort) -> bytes:
        """Build the payload of a port's probe.

        The signing key changes whenever the port has been down, so a host that moves to another port cannot replay a
        probe that it captured at its old one.
        """
        key = self._secret + b"%d" % self._outages[sender]
        return probe_payload(key, sender)

    def _verified_sender(self, frame: bytes) -> SwitchPort | None:
        """Return the port that a probe was sent from, or None if the frame is not a probe with a valid signature."""
        payload = frame[ETHERNET_HEADER_BYTES:]
        try:
            sender = SwitchPort(int(payload[DPID_DIGITS], 16), int(payload[PORT_DIGITS], 16))
        except ValueError:
            return None
        expected = self._payload(sender)
        if hmac.compare_digest(payload[: len(expected)], expected):
            return sender
        return None
