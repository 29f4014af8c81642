"""Ask the optimizer service and verify its answer, away from the thread that handles switches."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable

from lowtide_controller.core.messages.commands import RequestPlan
from lowtide_controller.core.messages.events import PlanArrived, PlanFailed
from lowtide_optimizer.heuristics import ospf_weights
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.errors import LowtideError
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.service.client import Client
from lowtide_optimizer.verifier import verify

log = logging.getLogger(__name__)
Answer = PlanArrived | PlanFailed


class Planner:
    def __init__(self, client: Client, post: Callable[[Answer], None], on_answer: Callable[[float], None]) -> None:
        """`on_answer` is told the seconds that each took."""
        self._client, self._post, self._on_answer = client, post, on_answer
        self._latest: RequestPlan | None = None

    def ask(self, request: RequestPlan) -> None:
        """Exactly one answer is posted, later, unless another request has come first."""
        self._latest = request
        threading.Thread(target=self._work, args=(request,), name="planner", daemon=True).start()

    def _work(self, request: RequestPlan) -> None:
        answer = self._answer(request)
        if request is self._latest:
            self._post(answer)

    def _answer(self, request: RequestPlan) -> Answer:
        began = time.monotonic()
        try:
            plan = self._client.solve(request.network, request.traffic, request.settings, request.previous)
            if plan.found and not (verdict := verify(request.network, request.traffic, plan, request.settings)):
                return PlanFailed(f"the verifier rejects the optimizer's plan: {verdict.faults[0]}")
            self._on_answer(time.monotonic() - began)
            return PlanArrived(as_carried_out(plan, request))
        except LowtideError as error:
            return PlanFailed(str(error))
        except Exception as error:
            log.exception("planning failed, which is a bug in Lowtide")
            return PlanFailed(repr(error))


def as_carried_out(plan: Plan, request: RequestPlan) -> Plan:
    """Of an ECMP plan only the weights have been verified, so its routes are made from those."""
    settings = request.settings
    if plan.found and MODELS[settings.model].routing == "ecmp":
        plan = plan.model_copy(
            update={"routes": ospf_weights.routes_of(request.network, request.traffic, settings, plan)}
        )
    return plan.model_copy(update={"settings": settings})
