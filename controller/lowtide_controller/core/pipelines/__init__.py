"""Compile routes and hosts into the flow entries, groups and meters that each switch should hold.

`routing` maps a plan's routes onto the cables in use, and `labels` turns those into flow entries and groups, with ids
from `numbering`. `meters` adds rate limits. `edge_tables` has the entries for ports and hosts, which do not depend on
the routes. `requirements` says what all this needs of a switch. docs/architecture.md describes the six tables.
"""
