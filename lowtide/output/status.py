"""A running controller's status, for people."""

from __future__ import annotations

from collections import Counter
from typing import Any

from lowtide_optimizer.model.errors import LowtideError
from lowtide_optimizer.service.http import Address
from lowtide_optimizer.service.json_client import NoAnswer, ask
from lowtide_optimizer.system.terminal import grid, table

Status = dict[str, Any]


def fetch(address: Address, token: str | None) -> Status:
    try:
        status = ask(f"http://{address.reachable}/v1/status", token, seconds=10)
    except NoAnswer as error:
        raise LowtideError(f"the controller at {address} {error}; check --http and --token-file") from None
    if not (isinstance(status, dict) and {"power", "nodes", "links"} <= status.keys()):
        raise LowtideError(f"what answers at {address} is not a Lowtide controller; check --http")
    return status


def describe(status: Status) -> str:
    nodes, plan, observing = status["nodes"], status["plan"], status["observing"]
    rows = [
        ("Switches", f"{sum(node['connected'] for node in nodes)} of {len(nodes)} connected"),
        ("Traffic", f"{sum(pair['mbps'] for pair in status['traffic']):.4g} Mb/s"),
        ("Plan", f"{plan['model']}, {plan['status']}" if plan else f"none: {status['reason']}"),
    ]
    if observing:
        rows[1] = ("Traffic", f"{rows[1][1]}, {observing['traffic_is']}")
        rows.append(("Could save", _saving(observing["possible"]) if observing["possible"] else "not known yet"))
    else:
        rows.append(("Saving", _saving(status["power"])))
    if status["optimizer_trouble"]:
        rows.append(("Optimizer", status["optimizer_trouble"]))
    title = "Observing" if observing else "In control" if status["settled"] else "In control, and rolling out a change"
    title = title if nodes else "Waiting for switches"
    parts = [table("Paused" if status["paused"] else title, rows)]
    if status["links"]:
        parts.append(grid(["link", "cables", "Mb/s", "of"], list(map(_link, status["links"])), left=2))
        parts.append(f"Watts are modelled, from {status['power']['power_figures']}.")
    return "\n\n".join(parts) + "".join(f"\nWarning: {warning}" for warning in status["warnings"])


def _saving(power: Status) -> str:
    cables = f"{power['cables_asleep']} of {power['cables']} cables asleep"
    watts = power["watts_all_awake"] - power["watts"]
    return f"{watts:.4g} W, {power['percent_saved']:.1f}% of the whole network's power, with {cables}"


def _link(link: Status) -> list[str]:
    states = Counter(cable["state"] for cable in link["cables"])
    cables = ", ".join(f"{count} {state}" for state, count in states.items())
    return [link["id"], cables, f"{link['mbps']:,.1f}", f"{link['capacity_mbps']:,g}"]
