"""The lab: a network emulated in Mininet and Open vSwitch, with real packets and a real controller on it.

`lab` runs one from start to end, and is the place to begin reading. It takes a scenario (`scenarios`), builds its
network (`emulation`) inside private namespaces (`sandbox`), starts a controller (`controller_process`), and plays a day
of traffic (`day`, `generator`) or gives Mininet's prompt (`prompt`).

This package is internal. The public API is what `lowtide` exports.
"""
