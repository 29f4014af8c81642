"""The values that cross the boundary of the controller's core.

The core does no I/O. It takes in `events` and gives out `commands`, and `rules` has the flow entries, groups and
meters that both of them carry.
"""
