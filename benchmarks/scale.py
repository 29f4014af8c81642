"""Benchmark: `lowtide solve` on large networks, from the command's start to its end, with all its processes' memory."""

from __future__ import annotations

import tempfile
from pathlib import Path

from benchmarks import cases, usage
from lowtide.experiments.study import Study
from lowtide.output.summary import format_gap
from lowtide_optimizer.formats.native.plan_file import read_plan
from lowtide_optimizer.model import power

HEADER = ["nodes", "demands", "time limit", "seconds", "MB", "watts", "all awake", "gap"]


def run(study: Study) -> None:
    """Solve random networks of each size, and add the table to the study."""
    runs = [(30, 1)] if study.quick else [(200, 7), (500, 50)]  # nodes, and the time limit in seconds
    study.table(
        "scale", "minpower with traffic between all pairs", HEADER, study.run_cases("Scale", _solve, runs).values()
    )


def _solve(run: tuple[int, int]) -> list[object]:
    """Solve a network of some nodes within a time limit, and return its row of the table."""
    nodes, limit = run
    network, traffic, settings = cases.all_pairs(nodes)
    with tempfile.TemporaryDirectory() as folder:
        network_file = Path(folder, "network.json")
        traffic_file = Path(folder, "traffic.csv")
        plan_file = Path(folder, "plan.json")
        network_file.write_text(network.model_dump_json(exclude_none=True))
        rows = (f"{source},{target},{mbps}\n" for (source, target), mbps in traffic.items())
        traffic_file.write_text("source,target,mbps\n" + "".join(rows))
        flags = [f"--out={plan_file}", f"--time-limit={limit}", f"--max-utilization={settings.max_utilization}"]
        cost = usage.of_lowtide("solve", str(network_file), str(traffic_file), *flags)
        plan = read_plan(plan_file)
    watts_all_awake = power.consumption(network, power.top_levels(network), node_mbps={}).watts
    return [nodes, len(traffic), limit, cost.seconds, cost.megabytes, plan.watts, watts_all_awake, format_gap(plan)]
