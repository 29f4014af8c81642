"""Where each host is. Silence never removes one."""

from __future__ import annotations

import logging
from collections import Counter

from lowtide_controller.core.messages.events import End
from lowtide_controller.core.topology.inventory import Inventory

log = logging.getLogger(__name__)
MOST_HOSTS_A_PORT, MOST_HOSTS = 256, 4096  # every switch has a rule for each host


class Hosts:
    """A host that is not listed is still reached, by flooding."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self.places: dict[str, End] = {}
        self.revision = 0
        self._per_port: Counter[End] = Counter()

    def hear(self, at: End, frame: bytes) -> None:
        if len(frame) >= 14 and not frame[6] & 1:  # a group address is no one's source
            self.learn(frame[6:12].hex(":"), at)

    def learn(self, mac: str, at: End) -> None:
        if at not in self._inventory.host_ports or self.places.get(mac) == at:
            return
        full = self._per_port[at] >= MOST_HOSTS_A_PORT or (len(self.places) >= MOST_HOSTS and mac not in self.places)
        if full or self._is_a_switch_port(mac):
            return
        self._forget(mac)
        self.places[mac] = at
        self._per_port[at] += 1
        self.revision += 1
        log.debug("host %s is at %s", mac, self._inventory.describe(at))
        if self._per_port[at] == MOST_HOSTS_A_PORT:
            where = self._inventory.describe(at)
            log.warning("%s has %d hosts; any more are reached only by flooding", where, MOST_HOSTS_A_PORT)
        if len(self.places) == MOST_HOSTS:
            log.warning("there are %d hosts; any more are reached only by flooding", MOST_HOSTS)

    def forget_unplugged(self) -> None:
        for mac in [mac for mac, at in self.places.items() if at not in self._inventory.host_ports]:
            self._forget(mac)

    def _forget(self, mac: str) -> None:
        if mac in self.places:
            self._per_port[self.places.pop(mac)] -= 1
            self.revision += 1

    def _is_a_switch_port(self, mac: str) -> bool:
        """A software switch's own kernel sends IPv6 solicitations out of its ports."""
        return any(port.mac == mac for switch in self._inventory.switches.values() for port in switch.ports.values())
