"""Check a plan from first principles. Nothing here is shared with a solver, so one mistake cannot hide another."""

from __future__ import annotations

from dataclasses import dataclass

from lowtide_optimizer.model.errors import SolverError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.model.values import in_bulk
from lowtide_optimizer.verifier import capacity, claims, ecmp, routes
from lowtide_optimizer.verifier.case import Case, Fault


@dataclass(frozen=True)
class Verdict:
    """True if the plan is valid. Otherwise `faults` says what is wrong with it."""

    faults: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.faults


def verify(network: Network, traffic: Traffic, plan: Plan, settings: Settings | None = None) -> Verdict:
    """Hold a plan to the settings that it records, or to `settings` if it answers a request made with them."""
    try:
        case = Case(network, traffic, plan, settings)
        with in_bulk():
            carried = ecmp.carry(case) if case.rules.routing == "ecmp" else routes.carry(case)
    except Fault as fault:  # what follows has no meaning without sound levels and routes
        return Verdict(fault.args)
    return Verdict((*capacity.faults(case, carried), *claims.faults(case, carried)))


def require_valid(network: Network, traffic: Traffic, plan: Plan, settings: Settings) -> Plan:
    """Pass on what one of our own solvers answered, unless it is a plan with a fault."""
    if plan.found and not (verdict := verify(network, traffic, plan, settings)):
        raise SolverError(f"the verifier rejects the solver's plan, which is a bug in Lowtide: {verdict.faults[0]}")
    return plan
