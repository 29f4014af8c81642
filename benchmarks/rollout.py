"""Discovery, whole new plans under traffic, and the idle controller, on real Open vSwitch."""

from __future__ import annotations

import itertools
import socket
import time
from functools import partial
from typing import Any

import flask

from benchmarks import usage
from benchmarks.replanning import moved_percent
from benchmarks.rig import Rig, in_sandbox
from benchmarks.trees import tree_plan
from lowtide.experiments.study import Study
from lowtide_controller.core.policy.policy import Pace
from lowtide_lab.generator import FRAME_MEGABITS
from lowtide_lab.shell import wait_for
from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import add_up
from lowtide_optimizer.service import http
from lowtide_optimizer.service.schemas import SolveRequest

PACKETS_A_SECOND = 1000  # over all pairs
ROLLOUTS = ["plan", "routes moved (%)", "cables woken", "seconds to routed", "to settled", "packets", "lost"]
IDLE = ["switches", "cables", "seconds to discover", "idle (% of a core)", "MB"]

Rows = list[list[object]]


def run(study: Study) -> None:
    rollouts, idle = in_sandbox(_measure, study.quick)
    study.table("rollout", "Rollouts from one random tree to the next", ROLLOUTS, rollouts)
    study.table("idle", "Discovery from the controller's start, and the controller between plans", IDLE, idle)


def _serve_trees(plans: list[Plan], count: int) -> str:
    """Each of the first `count` plans is a little cheaper than the last, so it is taken. Returns the URL."""
    app = http.json_app(__name__)

    @app.post("/v1/solve")
    def solve() -> dict[str, Any]:
        request, spare = SolveRequest.model_validate(flask.request.json), max(0, count - len(plans) - 1)
        plans.append(tree_plan(request.network, add_up(request.traffic), seed=spare, spare=spare))
        return plan_data(plans[-1])

    http.serve_in_background(app, listener := socket.create_server(("127.0.0.1", 0)), threads=2)
    return f"http://{http.Address.of(listener)}"


def _has_rolled_out(number: int, status: dict[str, Any]) -> bool:
    return bool(status["settled"] and status["counts"]["plans_taken"] == number)


def _measure(quick: bool) -> tuple[Rows, Rows]:
    count, interval = (2, 6) if quick else (6, 25)
    plans: list[Plan] = []
    rows: Rows = []
    rig = Rig(quick, 100, Pace(interval=interval, memory=0, min_awake=0, min_gain=0), _serve_trees(plans, count))
    pairs = list(itertools.permutations(rig.emulation.hosts, 2))
    traffic, wakes = dict.fromkeys(pairs, PACKETS_A_SECOND * FRAME_MEGABITS / len(pairs)), 0
    rig.control.resume()
    for number in range(1, count + 1):
        before = rig.generator.play(traffic)
        wait_for("the next plan", lambda: plans[len(rows) :])
        status = rig.wait_for("its rollout", partial(_has_rolled_out, number))
        after, woken = rig.generator.finish(), status["counts"]["cable_wakes"] - wakes
        sent, wakes = after.sent - before.sent, wakes + woken
        moved = moved_percent(*plans[number - 2 : number]) if rows else None
        timing = (status["last_rollout"][key] for key in ("routed_seconds", "settled_seconds"))
        rows.append([number, moved, woken, *timing, sent, sent - (after.delivered - before.delivered)])
    return rows, [[len(status["nodes"]), status["power"]["cables"], rig.discovery_seconds, *_idle(rig, quick)]]


def _idle(rig: Rig, quick: bool) -> tuple[float, float]:
    """The requests for plans that fall in this time count too."""
    seconds, before = 2 if quick else 60, usage.cpu_seconds(rig.control.pid)
    time.sleep(seconds)
    return 100 * (usage.cpu_seconds(rig.control.pid) - before) / seconds, usage.megabytes(rig.control.pid)
