"""What the network consists of: switches, cables and hosts.

`inventory` holds the switches, ports and cables, which `discovery` finds with LLDP probes. `hosts` learns where the
hosts are, and `flaps` notices cables that keep failing. `layout` turns all that into the network that plans are made
for, using `matching` to pair the wiring with the network file.
"""
