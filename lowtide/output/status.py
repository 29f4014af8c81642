"""Fetch a running controller's status, and describe it as `lowtide status` prints it.

The status is the JSON that the controller serves at `/v1/status`. A controller that is *observing* changes nothing, and
reports what it could save. One that is *settled* has finished rolling out its last change to the switches.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from pydantic import ValidationError

from lowtide_controller.core.status_model import LinkStatus, Power, Status
from lowtide_optimizer.model.errors import LowtideError
from lowtide_optimizer.service.http import Address
from lowtide_optimizer.service.json_client import NoAnswer, fetch_json
from lowtide_optimizer.system.terminal import format_columns, format_summary

TIMEOUT_SECONDS = 10  # a busy controller can be slow to answer, but a user is waiting


class Answer(NamedTuple):
    """A controller's answer to a request for its status."""

    status: Status
    raw_json: object  # as it was sent, with any keys that a newer controller has and `Status` lacks


def fetch(address: Address, token: str | None) -> Answer:
    """Ask the controller at this HTTP address for its status. Raises LowtideError if no controller answers there."""
    try:
        raw_json = fetch_json(f"http://{address.reachable}/v1/status", token, seconds=TIMEOUT_SECONDS)
    except NoAnswer as error:
        raise LowtideError(f"the controller at {address} {error}; check --http and --token-file") from None
    try:
        return Answer(Status.from_json(raw_json), raw_json)
    except ValidationError:
        raise LowtideError(f"what answers at {address} is not a Lowtide controller; check --http") from None


def describe(status: Status) -> str:
    """The status as text: an overview, a table of the links, and any warnings."""
    sections = [format_summary(_headline(status), _overview_rows(status))]
    if status.links:
        link_rows = [_link_row(link) for link in status.links]
        sections.append(format_columns(["link", "cables", "Mb/s", "of"], link_rows, text_column_count=2))
        sections.append(f"Watts are modelled, from {status.power.power_figures}.")
    warnings = [f"Warning: {warning}" for warning in status.warnings]
    return "\n".join(["\n\n".join(sections), *warnings])


def _headline(status: Status) -> str:
    """What the controller is doing, in a few words."""
    if status.paused:
        return "Paused"
    if not status.nodes:
        return "Waiting for switches"
    if status.observing:
        return "Observing"
    if status.settled:
        return "In control"
    return "In control, and rolling out a change"


def _overview_rows(status: Status) -> list[tuple[str, str]]:
    """The labelled lines under the headline: the switches, the traffic, the plan and the saving."""
    nodes = status.nodes
    plan = status.plan
    observing = status.observing

    connected_count = sum(1 for node in nodes if node.connected)
    total_mbps = sum(demand.mbps for demand in status.traffic)
    traffic_text = f"{total_mbps:.4g} Mb/s"
    if observing:
        traffic_text += f", {observing.traffic_is}"  # how the traffic was estimated
    rows = [
        ("Switches", f"{connected_count} of {len(nodes)} connected"),
        ("Traffic", traffic_text),
        ("Plan", f"{plan.model}, {plan.status}" if plan else f"none: {status.reason}"),
    ]

    if not observing:
        rows.append(("Saving", _describe_saving(status.power)))
    elif observing.possible is not None:
        rows.append(("Could save", _describe_saving(observing.possible)))
    else:
        rows.append(("Could save", "not known yet"))
    if status.optimizer_trouble:
        rows.append(("Optimizer", status.optimizer_trouble))
    return rows


def _describe_saving(power: Power) -> str:
    """A saving in watts, as a share of the whole network's power, and in cables."""
    watts_saved = power.watts_all_awake - power.watts
    cables = f"{power.cables_asleep} of {power.cables} cables asleep"
    return f"{watts_saved:.4g} W, {power.percent_saved:.1f}% of the whole network's power, with {cables}"


def _link_row(link: LinkStatus) -> list[str]:
    """A link's id, how many of its cables are in each state, its load and its capacity."""
    cables_by_state = Counter(cable.state for cable in link.cables)
    cables = ", ".join(f"{count} {state}" for state, count in cables_by_state.items())
    return [link.id, cables, f"{link.mbps:,.1f}", f"{link.capacity_mbps:,g}"]
