"""The verifier, which checks a plan from first principles before anyone sees or installs it.

It shares no logic with any solver, and works out loads and watts independently, so that one mistake cannot hide
another. A check has three steps:

1. `case` reads the plan's model (the variant of the problem that `--model` chose) and the level of each link, which
   says how much of it is awake.
2. `routes` follows the routes that the plan lists, or `ecmp` derives them from its OSPF weights, to find the loads.
3. `capacity` checks that the loads fit, and `claims` checks the caps on the watts of each domain (a group of nodes),
   and the numbers that the plan states, such as its watts.

Each thing that is wrong is a *fault*: one line of text for the user.
"""

from __future__ import annotations

from dataclasses import dataclass

from lowtide_optimizer.model.errors import SolverError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.model.values import garbage_collector_paused
from lowtide_optimizer.verifier import capacity, claims, ecmp, routes
from lowtide_optimizer.verifier.case import Case, FatalFault


@dataclass(frozen=True)
class Verdict:
    """The result of verifying a plan. It is true if the plan is valid; otherwise `faults` says what is wrong."""

    faults: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.faults


def verify(network: Network, traffic: Traffic, plan: Plan, settings: Settings | None = None) -> Verdict:
    """Check that a plan carries the traffic within the network's limits, and that the numbers it states are true.

    The plan is checked against the settings that it records, unless `settings` are given. Pass those of the request
    that the plan answers, so that the answer cannot loosen them.
    """
    try:
        case = Case(network, traffic, plan, settings)
        with garbage_collector_paused():
            loads = ecmp.compute_loads(case) if case.rules.routing == "ecmp" else routes.compute_loads(case)
    except FatalFault as fault:  # the other checks have no meaning without sound levels and routes
        return Verdict(fault.args)
    return Verdict((*capacity.find_faults(case, loads), *claims.find_faults(case, loads)))


def require_valid(network: Network, traffic: Traffic, plan: Plan, settings: Settings) -> Plan:
    """Return the answer of one of our own solvers, or raise a `SolverError` if it is a plan with a fault.

    An answer that says that there is no plan is returned unchecked.
    """
    if plan.found:
        verdict = verify(network, traffic, plan, settings)
        if not verdict:
            raise SolverError(f"the verifier rejects the solver's plan, which is a bug in Lowtide: {verdict.faults[0]}")
    return plan
