"""Learn which port each host is attached to, from the source addresses of the frames that it sends.

Unlike the MAC table of a learning switch, this one has no ageing: a silent host stays until its port goes down or
turns out to lead to another switch. A host that has not been learned is still reached, by flooding.
"""

from __future__ import annotations

import logging
from collections import Counter

from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.topology.inventory import Inventory

log = logging.getLogger(__name__)

# Every switch has a flow entry for each host. Without limits, one host that forges addresses could fill every table.
MAX_HOSTS_PER_PORT = 256
MAX_HOSTS = 4096

ETHERNET_HEADER_BYTES = 14
SOURCE_ADDRESS = slice(6, 12)  # its place in the Ethernet header
MULTICAST_BIT = 0x01  # in the first byte of a MAC address


class Hosts:
    """The table of learned hosts."""

    def __init__(self, inventory: Inventory) -> None:
        self.locations: dict[str, SwitchPort] = {}  # each host's port, by its MAC address
        self.revision = 0  # rises with every change, so that others can tell when to recompute
        self._inventory = inventory
        self._hosts_per_port: Counter[SwitchPort] = Counter()

    def learn_from_frame(self, in_port: SwitchPort, frame: bytes) -> None:
        """Learn the sender of a frame that came in at `in_port`. A multicast source is invalid, and is ignored."""
        if len(frame) < ETHERNET_HEADER_BYTES:
            return
        source = frame[SOURCE_ADDRESS]
        if not source[0] & MULTICAST_BIT:
            self.learn(source.hex(":"), in_port)

    def learn(self, mac: str, port: SwitchPort) -> None:
        """Record that a host is at this port, which may be a move. Only host ports learn, and only up to the limits.

        The address of a switch's own port is ignored.
        """
        if port not in self._inventory.host_ports or self.locations.get(mac) == port:
            return
        if self._would_exceed_limits(mac, port) or self._belongs_to_a_switch(mac):
            return
        self._forget(mac)
        self.locations[mac] = port
        self._hosts_per_port[port] += 1
        self.revision += 1
        log.debug("host %s is at %s", mac, self._inventory.describe(port))
        self._warn_if_full(port)

    def forget_unplugged(self) -> None:
        """Forget the hosts whose ports are no longer host ports."""
        unplugged = [mac for mac, port in self.locations.items() if port not in self._inventory.host_ports]
        for mac in unplugged:
            self._forget(mac)

    def _forget(self, mac: str) -> None:
        if mac in self.locations:
            port = self.locations.pop(mac)
            self._hosts_per_port[port] -= 1
            self.revision += 1

    def _would_exceed_limits(self, mac: str, port: SwitchPort) -> bool:
        port_is_full = self._hosts_per_port[port] >= MAX_HOSTS_PER_PORT
        table_is_full = len(self.locations) >= MAX_HOSTS
        return port_is_full or (table_is_full and mac not in self.locations)

    def _belongs_to_a_switch(self, mac: str) -> bool:
        """Whether this is the address of a switch's port. A software switch's kernel sends IPv6 frames from those."""
        return any(port.mac == mac for switch in self._inventory.switches.values() for port in switch.ports.values())

    def _warn_if_full(self, port: SwitchPort) -> None:
        if self._hosts_per_port[port] == MAX_HOSTS_PER_PORT:
            port_name = self._inventory.describe(port)
            log.warning("%s has %d hosts; any more are reached only by flooding", port_name, MAX_HOSTS_PER_PORT)
        if len(self.locations) == MAX_HOSTS:
            log.warning("there are %d hosts; any more are reached only by flooding", MAX_HOSTS)
