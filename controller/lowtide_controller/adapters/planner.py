"""Get plans from the optimizer service, and verify them, on background threads.

The thread that handles the switches must never wait for a solver or for HTTP. It calls `Planner.ask`, and gets the
answer later as an event.

A *rollout* is the step-by-step change of the switches to a new plan.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable

from lowtide_controller.core.messages.commands import RequestPlan
from lowtide_controller.core.messages.events import PlanArrived, PlanFailed
from lowtide_optimizer.heuristics import ecmp
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.errors import LowtideError
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.service.client import Client
from lowtide_optimizer.verifier import verify

log = logging.getLogger(__name__)

Answer = PlanArrived | PlanFailed


class Planner:
    """Carries out the core's `RequestPlan` commands. No plan reaches the core unless the verifier has passed it."""

    def __init__(
        self, client: Client, send_to_core: Callable[[Answer], None], record_seconds: Callable[[float], None]
    ) -> None:
        """`send_to_core` is given each answer, and `record_seconds` the duration of each request that did not fail."""
        self._client = client
        self._send_to_core = send_to_core
        self._record_seconds = record_seconds
        self._latest_request: RequestPlan | None = None

    def ask(self, request: RequestPlan) -> None:
        """Start on a request and return. Exactly one answer is sent later, unless a newer request comes first."""
        self._latest_request = request
        threading.Thread(target=self._answer_and_send, args=(request,), name="planner", daemon=True).start()

    def _answer_and_send(self, request: RequestPlan) -> None:
        answer = self._answer(request)
        if request is self._latest_request:
            self._send_to_core(answer)

    def _answer(self, request: RequestPlan) -> Answer:
        """Solve and verify. Any exception becomes a `PlanFailed`, because the core is waiting for an answer."""
        started_at = time.monotonic()
        try:
            plan = self._client.solve(request.network, request.traffic, request.settings, request.previous)
            if plan.found:
                verdict = verify(request.network, request.traffic, plan, request.settings)
                if not verdict:
                    return PlanFailed(f"the verifier rejects the optimizer's plan: {verdict.faults[0]}")
            self._record_seconds(time.monotonic() - started_at)
            return PlanArrived(prepare_for_rollout(plan, request))
        except LowtideError as error:
            return PlanFailed(str(error))
        except Exception as error:
            log.exception("planning failed, which is a bug in Lowtide")
            return PlanFailed(repr(error))


def prepare_for_rollout(plan: Plan, request: RequestPlan) -> Plan:
    """Return the plan in the form that the controller installs: with explicit routes, and the request's settings.

    The verifier checks only the link weights of an ECMP plan. So that plan's routes are worked out from the weights,
    and any that came with it are discarded.
    """
    settings = request.settings
    if plan.found and MODELS[settings.model].routing == "ecmp":
        routes = ecmp.routes_for_plan(request.network, request.traffic, settings, plan)
        plan = plan.model_copy(update={"routes": routes})
    return plan.model_copy(update={"settings": settings})
