"""Replay a trace through the controller's policy, and report what would have been saved.

A *trace* is a series of traffic matrices, one for each *interval* of time. The *policy* is the part of the controller
that decides when to plan and which plan to follow. `running.run` replays a trace, in these steps:

- `case` holds the inputs.
- `simulation` drives the policy, with plans from `planning`, and gives an `outcome` for each interval.
  `live` gives the same outcomes by measuring a lab, which is an emulated network.
- `scoring` compares each outcome with the network all awake, and `totals` adds the scores up into a `summary`.
- `folder` writes the files, with the pages and spreadsheets of `report`.

`sweep` makes many replays of one trace, on one of the `runners`.
"""
