"""The physical network, as far as the controller has found it: its switches, cables and hosts.

`Wiring` holds three objects from the `topology` package. `Inventory` lists the switches, ports and cables, `Hosts`
knows which port each host is on, and `Discovery` finds cables. `Wiring` passes them what the switches report: the ports
and flow entries of a switch that connects, and the frames that arrive as packet-ins.

A *trunk* is a port that leads to another switch. A *probe* is an LLDP frame that the controller sends out of a port, to
see where it comes in.
"""

from __future__ import annotations

from lowtide_controller.core.messages.events import SwitchConnected, SwitchPort
from lowtide_controller.core.pipelines import edge_tables
from lowtide_controller.core.topology.discovery import Discovery, is_lldp
from lowtide_controller.core.topology.hosts import Hosts
from lowtide_controller.core.topology.inventory import Inventory


class Wiring:
    """The inventory of switches and cables, the hosts, and the probing that finds cables. `secret` signs the probes."""

    def __init__(self, secret: bytes) -> None:
        self.inventory = Inventory()
        self.hosts = Hosts(self.inventory)
        self.discovery = Discovery(self.inventory, secret)

    def add_switch(self, switch: SwitchConnected) -> None:
        """Add a switch that has connected, and recover what Lowtide knew about it before.

        The switch may still hold flow entries that Lowtide installed earlier. They show which ports are trunks, which
        ports lead to hosts, and which hosts are attached. Reading them lets a restarted controller carry on without
        disturbing any traffic.
        """
        # Lowtide installs one entry for each trunk and one for each host port, and gives the two kinds different
        # priorities. So the priority of a port's entry tells the port's role. A host port's entry has UNKNOWN_PRIORITY
        # because it catches frames from hosts that are not yet known, and copies them to the controller.
        trunks = edge_tables.ports_with_role(switch.tables, edge_tables.TRUNK_PRIORITY)
        host_ports = edge_tables.ports_with_role(switch.tables, edge_tables.UNKNOWN_PRIORITY)
        self.inventory.connect(switch, trunks, host_ports)
        for mac, port in edge_tables.local_hosts(switch.tables).items():
            # A host that is already known may have moved while this switch was out of touch.
            if mac not in self.hosts.locations:
                self.hosts.learn(mac, SwitchPort(switch.dpid, port))

    def receive_frame(self, in_port: SwitchPort, frame: bytes) -> None:
        """Learn from a packet-in: a probe reveals a cable, and any other frame a host."""
        if is_lldp(frame):
            self.discovery.learn_from_frame(in_port, frame)
        else:
            self.hosts.learn_from_frame(in_port, frame)
