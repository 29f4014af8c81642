"""Give cables their speeds. Run as a program, this is the lab's power hook."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Mapping, Sequence

from lowtide_lab import shell

TRUNK_MTU = 1600  # room for a label on a full-size frame
# Open vSwitch sends in bursts after each pause of its own, and those pass at once. Only a real overload queues.
BURST_SECONDS, QUEUE_SECONDS = 0.3, 0.1
FEWEST_FRAMES = 16
NEGOTIATION_SECONDS = 0.2


def shape(speeds: Mapping[str, float]) -> None:
    """Mb/s, by interface."""
    shell.run("tc", "-batch", "-", lines=(_token_bucket(name, mbps) for name, mbps in speeds.items()))


def speeds() -> dict[str, float]:
    buckets = (entry for entry in json.loads(shell.run("tc", "-json", "qdisc", "show")) if entry["kind"] == "tbf")
    return {entry["dev"]: 8e-6 * entry["options"]["rate"] for entry in buckets}


def offered_bytes() -> dict[str, int]:
    """What each interface has been given to send. A frame that its shaper dropped is taken to be of the mean size."""
    buckets = (entry for entry in json.loads(shell.run("tc", "-s", "-json", "qdisc", "show")) if entry["kind"] == "tbf")
    return {each["dev"]: each["bytes"] + each["drops"] * each["bytes"] // max(1, each["packets"]) for each in buckets}


def _token_bucket(interface: str, mbps: float) -> str:
    rate = max(1, round(mbps * 1e6 / 8))  # bytes a second
    burst, limit = (max(FEWEST_FRAMES * TRUNK_MTU, round(rate * seconds)) for seconds in (BURST_SECONDS, QUEUE_SECONDS))
    return f"qdisc replace dev {interface} root tbf rate {rate}bps burst {burst} limit {limit}"


def hook(switch_names: Mapping[str, str]) -> tuple[str, ...]:
    """The controller lives outside the lab's network, which is that of the lab's first process."""
    return "nsenter", "--net=/proc/1/ns/net", sys.executable, "-m", __name__, json.dumps(switch_names)


def _renegotiate(arguments: Sequence[str]) -> None:
    """The cable drops for a moment, as a real one does."""
    names, _, _, mbps, a, at_a, b, at_b = arguments
    interfaces = [f"{json.loads(names)[node_id]}-eth{port}" for node_id, port in ((a, at_a), (b, at_b))]
    shell.run("ip", "link", "set", interfaces[0], "down")
    try:
        shape(dict.fromkeys(interfaces, float(mbps)))
        time.sleep(NEGOTIATION_SECONDS)
    finally:
        shell.run("ip", "link", "set", interfaces[0], "up")


if __name__ == "__main__":
    _renegotiate(sys.argv[1:])
