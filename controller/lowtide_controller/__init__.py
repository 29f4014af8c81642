"""The OpenFlow controller, which measures a live network and takes it safely to each new plan.

`runtime.py` is the place to start reading: it wires the parts together for `lowtide run`. `core/` makes every decision
and does no I/O. `driver.py` connects it to the switches, through `openflow/`, and to the journal, the power hook and
the optimizer, through `adapters/`. `monitoring/` and `web/` report on it.

This package is internal. The public API is what `lowtide` exports.

The *journal* is the file that lists the ports that are asleep, and the *power hook* is the user's command for setting a
link's speed.
"""
