"""Write a plan of the `ospf` model as configuration for FRRouting (FRR), with one text for each router.

    ! Router 'ams'
    router ospf
     maximum-paths 64
    exit
    ! Link 'L1', to 'ber'
    interface L1
     ip ospf area 0
     ip ospf network point-to-point
     ip ospf cost 10
     no shutdown
    exit

A plan of that model saves energy by letting some links sleep, and gives each of the others a weight in each direction.
The weights become OSPF costs, and sleeping links are shut down. A link's parallel cables form one interface.
No addresses are set, so the routers keep their own.
"""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import LinkPlan, Plan
from lowtide_optimizer.model.power import each_way

MAX_OSPF_COST = 65535
MAX_NEXT_HOPS = 64  # in FRR's packaged builds
# Such as eth0, bond1.20 or L7. Linux allows 15 characters.
INTERFACE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.:-]{0,14}")
PLACEHOLDER = re.compile(r"\{(?P<field>\w*)\}")  # such as {port}, in the pattern eth{port}
PLACEHOLDER_FIELDS = ("link", "number", "node", "peer", "port")  # of a `_LinkEnd`


class UnsuitablePlan(InputError):
    """The plan cannot be written as OSPF configuration. The caller puts the plan's name before the message."""


class _LinkEnd(NamedTuple):
    """One end of a link, which becomes one interface of a router."""

    link: str  # its id
    number: int  # the link's position in the plan, from 1
    node: str  # the router at this end
    peer: str  # the router at the other end
    port: int | None  # that of the link's first cable, if the network gives ports
    cost: int | None  # from this router to its peer; None while the link sleeps


def router_configurations(plan: Plan, network: Network | None, pattern: str | None, area: int) -> dict[str, str]:
    """The configuration of each router that has a link, by its node's id.

    `pattern` is the user's `--interface`, such as eth{port}. Without one, an interface is named after its link. The
    network is needed only for ports, or if the plan does not give the two nodes of each link.

    Raises `UnsuitablePlan` if OSPF cannot carry out the plan, and `InputError` if the pattern gives an interface a name
    that is not valid or not unique on its router.
    """
    if plan.model != "ospf" or not plan.found:
        raise UnsuitablePlan(f"has no weights: it is {plan.status}, of the model {plan.model}; solve with --model ospf")
    if pattern is None:
        ids_are_valid_names = all(INTERFACE_NAME.fullmatch(link_id) for link_id in plan.links)
        pattern = "{link}" if ids_are_valid_names else "link{number}"

    interfaces_by_node: dict[str, dict[str, _LinkEnd]] = defaultdict(dict)
    for end in _link_ends(plan, network):
        name = _interface_name(pattern, end)
        first_with_name = interfaces_by_node[end.node].setdefault(name, end)
        if first_with_name != end:
            clash = f"links {first_with_name.link} and {end.link} would both be {name} on {end.node}"
            raise InputError(f"--interface: {clash}")
    return {node: _router_configuration(node, interfaces, area) for node, interfaces in interfaces_by_node.items()}


def _link_ends(plan: Plan, network: Network | None) -> list[_LinkEnd]:
    """Both ends of each of the plan's links. Their nodes come from the network if there is one, or else the plan."""
    links = {link.id: link for link in network.links} if network else {}
    ends = []
    for number, (link_id, link_plan) in enumerate(plan.links.items(), 1):
        ports: tuple[int | None, int | None] = (None, None)
        if network is None:
            if link_plan.ends is None:
                raise UnsuitablePlan(f"link {link_id} gives no ends; name the plan's network with --network")
            node_a, node_b = link_plan.ends
        else:
            link = links.get(link_id)
            if link is None:
                raise UnsuitablePlan(f"link {link_id} is not in {network.name}")
            node_a = link.a
            node_b = link.b
            if link.ports:
                ports = link.ports[0]
        cost_from_a, cost_from_b = _costs(link_id, link_plan)
        port_a, port_b = ports
        ends.append(_LinkEnd(link_id, number, node=node_a, peer=node_b, port=port_a, cost=cost_from_a))
        ends.append(_LinkEnd(link_id, number, node=node_b, peer=node_a, port=port_b, cost=cost_from_b))
    return ends


def _costs(link_id: str, link_plan: LinkPlan) -> tuple[int | None, int | None]:
    """A link's OSPF costs from a to b and from b to a. Both are None if it sleeps."""
    directions_awake = [level != 0 for level in each_way(link_plan.level)]  # level 0 is asleep
    if not any(directions_awake):
        return None, None
    if not all(directions_awake):
        raise UnsuitablePlan(f"link {link_id} sleeps in one direction, which OSPF cannot do")
    if not link_plan.weight or not all(1 <= cost <= MAX_OSPF_COST for cost in link_plan.weight):
        raise UnsuitablePlan(f"link {link_id} is awake, so it needs a weight of 1 to {MAX_OSPF_COST} each way")
    return link_plan.weight


def _interface_name(pattern: str, end: _LinkEnd) -> str:
    """Fill in a pattern's placeholders for one end of a link, and check that Linux would accept the name."""

    def value_of(placeholder: re.Match[str]) -> str:
        if placeholder["field"] not in PLACEHOLDER_FIELDS:
            raise InputError(f"--interface: {placeholder[0]} is not one of {', '.join(PLACEHOLDER_FIELDS)}")
        value = getattr(end, placeholder["field"])
        if value is None:
            raise InputError(f"--interface: {placeholder[0]} needs --network, with ports on link {end.link}")
        return str(value)

    name = PLACEHOLDER.sub(value_of, pattern)
    if not INTERFACE_NAME.fullmatch(name):
        raise InputError(f"--interface: {name!r} cannot name an interface; use up to 15 letters, digits and _.:-")
    return name


def _router_configuration(node: str, interfaces: dict[str, _LinkEnd], area: int) -> str:
    """The text for one router. Its awake links come first, so that they are woken before any link is shut down."""
    awake = [(name, end) for name, end in interfaces.items() if end.cost is not None]
    asleep = [(name, end) for name, end in interfaces.items() if end.cost is None]
    lines = [f"! Router {node!a}", "router ospf", f" maximum-paths {MAX_NEXT_HOPS}", "exit"]
    for name, end in awake + asleep:
        lines += [
            f"! Link {end.link!a}, to {end.peer!a}",
            f"interface {name}",
            f" ip ospf area {area}",
            " ip ospf network point-to-point",
            f" ip ospf cost {end.cost or MAX_OSPF_COST}",
            " shutdown" if end.cost is None else " no shutdown",
            "exit",
        ]
    return "\n".join(lines) + "\n"
