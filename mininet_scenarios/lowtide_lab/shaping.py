"""Give the emulated cables their speeds, with the kernel's token bucket filter (`tc ... tbf`) on each interface.

Run as a program, this module is the lab's *power hook*: the command that the controller calls to change the speed of a
link that can run at several, which OpenFlow cannot do here.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from lowtide_lab import shell

MEGABITS_PER_BYTE = 8e-6
TRUNK_MTU = 1600  # between switches, a full-size frame also carries the VLAN tag that labels its path

# The sizes of a bucket and of its queue, in seconds of traffic at the cable's speed. Open vSwitch sends in bursts after
# each pause of its own, and the bucket lets those pass at once. Only a real overload queues.
BURST_SECONDS = 0.3
QUEUE_SECONDS = 0.1
# On a slow cable those times would hold less than a frame, and nothing would pass.
SMALLEST_BUFFER_BYTES = 16 * TRUNK_MTU

NEGOTIATION_SECONDS = 0.2  # how long a cable is down while its speed changes; real ports take longer


def shape(speeds: Mapping[str, float]) -> None:
    """Limit what interfaces send. `speeds` gives the Mb/s by the name of the interface."""
    commands = [_token_bucket_command(interface, mbps) for interface, mbps in speeds.items()]
    shell.run("tc", "-batch", "-", lines=commands)


def _token_bucket_command(interface: str, mbps: float) -> str:
    """The `tc` command that limits an interface to a speed. To `tc`, "bps" means bytes a second."""
    bytes_per_second = max(1, round(mbps * 1e6 / 8))
    burst_bytes = max(SMALLEST_BUFFER_BYTES, round(bytes_per_second * BURST_SECONDS))
    queue_bytes = max(SMALLEST_BUFFER_BYTES, round(bytes_per_second * QUEUE_SECONDS))
    return f"qdisc replace dev {interface} root tbf rate {bytes_per_second}bps burst {burst_bytes} limit {queue_bytes}"


def read_speeds() -> dict[str, float]:
    """The Mb/s to which the kernel limits each shaped interface."""
    return {bucket["dev"]: MEGABITS_PER_BYTE * bucket["options"]["rate"] for bucket in _list_token_buckets()}


def offered_bytes() -> dict[str, int]:
    """The bytes that each shaped interface has been given to send so far, whether it sent or dropped them.

    The kernel counts drops only in frames, so a dropped frame is taken to have the mean size of those that were sent.
    """
    offered = {}
    for bucket in _list_token_buckets("-s"):  # with statistics
        dropped_bytes = bucket["drops"] * bucket["bytes"] // max(1, bucket["packets"])
        offered[bucket["dev"]] = bucket["bytes"] + dropped_bytes
    return offered


def _list_token_buckets(*tc_options: str) -> list[dict[str, Any]]:
    """What `tc` reports of each token bucket filter in this network namespace."""
    qdiscs = json.loads(shell.run("tc", *tc_options, "-json", "qdisc", "show"))
    return [qdisc for qdisc in qdiscs if qdisc["kind"] == "tbf"]


def power_hook_command(switch_names: Mapping[str, str]) -> tuple[str, ...]:
    """The command that runs this module as a controller's power hook, given each node's switch by node id.

    The controller lives outside the lab's network namespace. So the command first enters that namespace, which is the
    one of the lab's first process.
    """
    return "nsenter", "--net=/proc/1/ns/net", sys.executable, "-m", __name__, json.dumps(switch_names)


def _change_speed(arguments: Sequence[str]) -> None:
    """Carry out a call of the power hook. The cable goes down for a moment, as a real one does when it renegotiates.

    The arguments are the JSON from `power_hook_command`, and then the controller's `rate LINK MBPS NODE_A PORT_A NODE_B
    PORT_B`.
    """
    switch_names_json, _verb, _link_id, mbps, node_a, port_a, node_b, port_b = arguments
    switch_names = json.loads(switch_names_json)
    interface_a = f"{switch_names[node_a]}-eth{port_a}"
    interface_b = f"{switch_names[node_b]}-eth{port_b}"
    shell.run("ip", "link", "set", interface_a, "down")  # the other end loses its carrier too
    try:
        shape({interface_a: float(mbps), interface_b: float(mbps)})
        time.sleep(NEGOTIATION_SECONDS)
    finally:
        shell.run("ip", "link", "set", interface_a, "up")


if __name__ == "__main__":
    _change_speed(sys.argv[1:])
