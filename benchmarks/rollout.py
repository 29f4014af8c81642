"""Live benchmark: discovering a network, rolling out new plans under traffic, and an idle controller's cost."""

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
from lowtide_controller.core.status_model import Status
from lowtide_lab.generator import FRAME_MEGABITS
from lowtide_lab.shell import wait_for
from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.traffic import traffic_from_demands
from lowtide_optimizer.service import http
from lowtide_optimizer.service.schemas import SolveRequest

CABLE_MBPS = 100
PACKETS_A_SECOND = 1000  # over all pairs
ROLLOUT_HEADER = ["plan", "routes moved (%)", "cables woken", "seconds to routed", "to settled", "packets", "lost"]
IDLE_HEADER = ["switches", "cables", "seconds to discover", "idle (% of a core)", "MB"]

Rows = list[list[object]]


def run(study: Study) -> None:
    """Measure in a sandbox, and add both tables to the study."""
    rollouts, idle = in_sandbox(_measure, study.quick)
    study.table("rollout", "Rollouts from one random tree to the next", ROLLOUT_HEADER, rollouts)
    study.table("idle", "Discovery from the controller's start, and the controller between plans", IDLE_HEADER, idle)


def _serve_trees(plans: list[Plan], count: int) -> str:
    """Start a stand-in optimizer that answers with random trees, and appends them to `plans`. Returns its URL.

    Each of the first `count` plans is a little cheaper than the last, so the controller takes it.
    """
    app = http.json_app(__name__)

    @app.post("/v1/solve")
    def solve() -> dict[str, Any]:
        request = SolveRequest.model_validate(flask.request.json)
        spare = max(0, count - len(plans) - 1)
        plans.append(tree_plan(request.network, traffic_from_demands(request.traffic), seed=spare, spare=spare))
        return plan_data(plans[-1])

    listener = socket.create_server(("127.0.0.1", 0))
    http.serve_in_background(app, listener, threads=2)
    return f"http://{http.Address.of(listener)}"


def _has_rolled_out(number: int, status: Status) -> bool:
    """Whether the controller has taken this many plans, and has finished rolling out the last."""
    return status.settled and status.counts.plans_taken == number


def _measure(quick: bool) -> tuple[Rows, Rows]:
    """Roll out one tree after another while all hosts talk. Returns the rows of the two tables."""
    count = 2 if quick else 6
    interval_seconds = 6 if quick else 25
    plans: list[Plan] = []
    rows: Rows = []
    pace = Pace(interval=interval_seconds, memory=0, min_awake=0, min_gain=0)
    rig = Rig(quick, CABLE_MBPS, pace, _serve_trees(plans, count))
    pairs = list(itertools.permutations(rig.emulation.hosts, 2))
    traffic = dict.fromkeys(pairs, PACKETS_A_SECOND * FRAME_MEGABITS / len(pairs))
    wakes = 0
    rig.control.resume()
    for number in range(1, count + 1):
        before = rig.generator.play(traffic)
        wait_for("the next plan", lambda: len(plans) > len(rows))
        status = rig.wait_for("its rollout", partial(_has_rolled_out, number))
        after = rig.generator.finish()
        woken = status.counts.cable_wakes - wakes
        wakes += woken
        sent = after.sent - before.sent
        lost = sent - (after.delivered - before.delivered)
        moved = moved_percent(plans[number - 2], plans[number - 1]) if rows else None
        timing = status.last_rollout
        assert timing is not None  # a plan has just been rolled out
        rows.append([number, moved, woken, timing.routed_seconds, timing.settled_seconds, sent, lost])
    return rows, [[len(status.nodes), status.power.cables, rig.discovery_seconds, *_idle(rig, quick)]]


def _idle(rig: Rig, quick: bool) -> tuple[float, float]:
    """Watch the controller with no traffic. Returns the percentage of a core that it uses, and its megabytes.

    The requests for plans that fall in this time count too.
    """
    seconds = 2 if quick else 60
    before = usage.cpu_seconds(rig.control.pid)
    time.sleep(seconds)
    return 100 * (usage.cpu_seconds(rig.control.pid) - before) / seconds, usage.megabytes(rig.control.pid)
