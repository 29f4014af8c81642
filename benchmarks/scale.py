"""`lowtide solve` on large networks, from the command's start to its end, with the memory of all its processes."""

from __future__ import annotations

import tempfile
from pathlib import Path

from benchmarks import cases, usage
from lowtide.experiments.study import Study
from lowtide.output.summary import gap
from lowtide_optimizer.formats.native.plan_file import read_plan

HEADER = ["nodes", "demands", "time limit", "seconds", "MB", "watts", "all awake", "gap"]


def run(study: Study) -> None:
    runs = [(30, 1)] if study.quick else [(200, 7), (500, 50)]
    study.table("scale", "minpower with traffic between all pairs", HEADER, study.each("Scale", _solve, runs).values())


def _solve(run: tuple[int, int]) -> list[object]:
    nodes, limit = run
    network, traffic, settings = cases.all_pairs(nodes)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("network.json", "traffic.csv", "plan.json")]
        files[0].write_text(network.model_dump_json(exclude_none=True))
        files[1].write_text("source,target,mbps\n" + "".join(f"{s},{t},{mbps}\n" for (s, t), mbps in traffic.items()))
        flags = [f"--out={files[2]}", f"--time-limit={limit}", f"--max-utilization={settings.max_utilization}"]
        seconds, peak = usage.of_lowtide("solve", *map(str, files[:2]), *flags)
        plan = read_plan(files[2])
    all_awake = sum(link.state_at(link.top_level).watts for link in network.links)
    return [nodes, len(traffic), limit, seconds, peak, plan.watts, all_awake, gap(plan)]
