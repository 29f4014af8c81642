"""An `ospf` plan as FRR configuration. Addresses are left to the routers' own."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import LinkPlan, Plan
from lowtide_optimizer.model.power import each_way

HIGHEST_COST = 65535
MOST_NEXT_HOPS = 64  # in FRR's packaged builds
INTERFACE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.:-]{0,14}")  # Linux allows 15 characters


class Unfit(InputError):
    """The message follows the plan's name."""


class _End(NamedTuple):
    link: str
    number: int
    node: str
    peer: str
    port: int | None
    cost: int | None  # None while the link sleeps


def configurations(plan: Plan, network: Network | None, pattern: str | None, area: int) -> dict[str, str]:
    """By node. A bundle is one interface, such as a bond."""
    if plan.model != "ospf" or not plan.found:
        raise Unfit(f"has no weights: it is {plan.status}, of the model {plan.model}; solve with --model ospf")
    if pattern is None:
        pattern = "{link}" if all(map(INTERFACE_NAME.fullmatch, plan.links)) else "link{number}"
    interfaces: dict[str, dict[str, _End]] = defaultdict(dict)
    for end in _ends(plan, network):
        if (other := interfaces[end.node].setdefault(name := _name(pattern, end), end)) != end:
            raise InputError(f"--interface: links {other.link} and {end.link} would both be {name} on {end.node}")
    return {node: _router(node, by_name, area) for node, by_name in interfaces.items()}


def _ends(plan: Plan, network: Network | None) -> list[_End]:
    links, ends = {link.id: link for link in network.links} if network else {}, []
    for number, (link_id, entry) in enumerate(plan.links.items(), 1):
        link = links.get(link_id)
        if (nodes := (link.a, link.b) if link else None if network else entry.ends) is None:
            cause = f"is not in {network.name}" if network else "gives no ends; name the plan's network with --network"
            raise Unfit(f"link {link_id} {cause}")
        ports = link.ports[0] if link and link.ports else (None, None)
        for side, cost in enumerate(_costs(link_id, entry)):
            ends.append(_End(link_id, number, nodes[side], nodes[1 - side], ports[side], cost))
    return ends


def _costs(link_id: str, entry: LinkPlan) -> tuple[int | None, int | None]:
    awake = set(map(bool, each_way(entry.level)))
    if len(awake) > 1:
        raise Unfit(f"link {link_id} sleeps in one direction, which OSPF cannot do")
    if True in awake and not (entry.weight and all(1 <= cost <= HIGHEST_COST for cost in entry.weight)):
        raise Unfit(f"link {link_id} is awake, so it needs a weight of 1 to {HIGHEST_COST} each way")
    return entry.weight if entry.weight and True in awake else (None, None)


def _name(pattern: str, end: _End) -> str:
    def field(match: re.Match[str]) -> str:
        if match[1] not in _End._fields[:-1]:
            raise InputError(f"--interface: {match[0]} is not one of {', '.join(_End._fields[:-1])}")
        if (value := getattr(end, match[1])) is None:
            raise InputError(f"--interface: {match[0]} needs --network, with ports on link {end.link}")
        return str(value)

    if not INTERFACE_NAME.fullmatch(name := re.sub(r"\{(\w*)\}", field, pattern)):
        raise InputError(f"--interface: {name!r} cannot name an interface; use up to 15 letters, digits and _.:-")
    return name


def _router(node: str, interfaces: dict[str, _End], area: int) -> str:
    """Links are woken before any is shut down."""
    lines = [f"! Router {node!a}", "router ospf", f" maximum-paths {MOST_NEXT_HOPS}", "exit"]
    for name, end in sorted(interfaces.items(), key=lambda item: item[1].cost is None):
        lines += [f"! Link {end.link!a}, to {end.peer!a}", f"interface {name}", f" ip ospf area {area}"]
        lines += [" ip ospf network point-to-point", f" ip ospf cost {end.cost or HIGHEST_COST}"]
        lines += [" no shutdown" if end.cost else " shutdown", "exit"]
    return "\n".join(lines) + "\n"
