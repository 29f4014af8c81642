"""Put the controller's state into words for an operator: its warnings, and why each cable is in its state.

The *intent* is the routes and levels that the policy wants, with its reason for them. A link's *level* is how many of
its cables are awake or, if it has rate states, which of its speeds it runs at. An *observer* is a controller that plans
but changes nothing.

The *layout* is the network as it was found, with the switch of each node and the cables of each link.
Its *suppressed* cables work at present, but are left unused because they flap.
The *sleeper* turns cables off and on, and knows the state of each.
"""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_controller.core.controller import Controller
from lowtide_controller.core.observer import Observer
from lowtide_controller.core.pipelines import requirements
from lowtide_controller.core.rollout.sleep import CableState
from lowtide_controller.core.topology.inventory import Cable, Inventory
from lowtide_optimizer.model.network import Link


def warnings(controller: Controller) -> list[str]:
    """Return a sentence for each thing that an operator should look into, beginning with differences from the file."""
    inventory = controller.inventory
    sentences = list(controller.layout.differences)
    for cable in inventory.cables():
        if controller.sleeper.state(cable) == CableState.FAILED:
            sentences.append(f"{_describe(cable, inventory)} has failed")
    if isinstance(controller, Observer):
        sentences += _switches_with_no_cable(inventory)
    else:
        sentences += _limits_on_plans(controller)
    return sentences


def _describe(cable: Cable, inventory: Inventory) -> str:
    return f"the cable from {inventory.describe(cable.low)} to {inventory.describe(cable.high)}"


def _switches_with_no_cable(inventory: Inventory) -> Iterator[str]:
    """Yield a warning for each switch whose cables an observer could not find, since its probes may never return."""
    with_cables = {end.dpid for end in inventory.peers}
    for dpid in inventory.connected():
        if dpid not in with_cables:
            name = inventory.switches[dpid].name
            yield f"switch {name}: no cable is known; give its links' ports in a network file"


def _limits_on_plans(controller: Controller) -> Iterator[str]:
    """Yield a warning for each thing that keeps the controller from carrying out plans in full."""
    inventory = controller.inventory
    for port in inventory.trunks_to_disconnected_switches():
        yield f"{inventory.describe(port)} leads to a switch that is not connected, so no cable will sleep"
    for cable in sorted(controller.layout.suppressed_cables):
        yield f"{_describe(cable, inventory)} keeps failing, so routes avoid it"
    for dpid in inventory.connected():
        switch = inventory.switches[dpid]
        for shortcoming in requirements.shortcomings(switch.features, switch.foreign_rules, controller.settings):
            yield f"switch {switch.name} {shortcoming.text}"
    backing_off = controller.ports.speeds.backing_off(controller.now)
    for link_id, cables in controller.layout.cables.items():
        if cables[0] in backing_off:
            yield f"link {link_id}: its speed could not be changed; the log says why"
    compiled = controller.steering.compiler.compiled
    if compiled.unprotected_routes > 0:
        yield f"{compiled.unprotected_routes} routes have no backup"
    if compiled.trouble:
        yield compiled.trouble


def cable_reason(controller: Controller, link: Link, cable: Cable) -> str:
    """Return why a cable of this link is in its state."""
    state = controller.sleeper.state(cable)
    intent = controller.policy.intent
    has_planned_level = link.id in intent.levels
    if state == CableState.FAILED:
        return "a port is down, or its switch is gone, or no probe crosses it"
    if state == CableState.SHIFTING:
        return "its speed is being changed"
    # The intent may have changed since such a cable was told to wake or sleep, so give the reason of that time.
    if state == CableState.WAKING or (state != CableState.AWAKE and not has_planned_level):
        return controller.sleeper.transitions.reasons.get(cable, intent.reason)
    if isinstance(controller, Observer):
        return "an observer changes nothing"
    if link.keep_awake:
        return "the link is marked keep_awake"
    if link.id in controller.policy.held_links:
        return "the link is held awake"
    if not has_planned_level:
        return intent.reason
    states = [controller.sleeper.state(member) for member in controller.layout.cables[link.id]]
    need = _describe_need(link, intent.levels[link.id], cables_awake=states.count(CableState.AWAKE))
    return f"{intent.reason} {need}"


def _describe_need(link: Link, level: int, cables_awake: int) -> str:
    """Return what a plan needs of a link, and why more is awake if it is, as the words that follow "the plan"."""
    cables_needed = link.cables_awake(level)
    has_surplus = cables_awake > cables_needed
    if link.cables > 1:
        need = f"needs {cables_needed} of its {link.cables} cables"
        return f"{need}, and the rest are in use or were woken too lately to sleep" if has_surplus else need
    if cables_needed == 0:
        return "does not need it, but it is in use or was lately woken" if has_surplus else "does not need it"
    if link.states:
        return f"needs it at {link.state_at(level).mbps:.4g} Mb/s"
    return "needs it"
