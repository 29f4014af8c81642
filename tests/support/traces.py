"""Small traces, and a second opinion on what a replay made of one."""

import csv
import io
import itertools
import json
import math
from collections import Counter

STEP = 900


def trace_text(matrices, step=STEP):
    rows = [(i * step, *pair, mbps) for i, traffic in enumerate(matrices) for pair, mbps in traffic.items()]
    csv.writer(text := io.StringIO()).writerows([("time", "source", "target", "mbps"), *rows])
    return text.getvalue()


def rough_days(rng, letters, intervals, peak):
    """Two cycles, with noise and a few bursts."""
    sizes = {pair: rng.uniform(0.2, 1) for pair in itertools.permutations(letters, 2)}
    return [
        {
            pair: round(size * peak * (1.1 + math.sin(4 * math.pi * i / intervals)) * rng.choice([1] * 60 + [5]), 3)
            for pair, size in sizes.items()
        }
        for i in range(intervals)
    ]


def read_results(folder):
    with (folder / "intervals.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    plans = [json.loads(line) for line in (folder / "plans.jsonl").read_text().splitlines()]
    return json.loads((folder / "summary.json").read_text()), rows, plans


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rescore(network, matrices, plans):
    """From plans.jsonl alone, for bundles: the cables asleep, the transitions, and which intervals overloaded."""
    links, by_start = {link.id: link for link in network.links}, {line["from_interval"]: line["plan"] for line in plans}
    plan, asleep, transitions, overloaded = None, [], 0, []
    for i, traffic in enumerate(matrices):
        if new := by_start.get(i):
            transitions += sum(abs(new["links"][k]["level"] - plan["links"][k]["level"]) for k in links) if plan else 0
            plan = new
        asleep.append(sum(link.cables - plan["links"][k]["level"] for k, link in links.items()) if plan else 0)
        loads = _loads(links, plan["routes"], traffic) if plan else {}
        if any(mbps > 1e-6 + plan["links"][k]["level"] * links[k].cable_mbps for (k, _), mbps in loads.items()):
            overloaded.append(i)
    return asleep, transitions, overloaded


def _loads(links, routes, traffic):
    loads, routes = Counter(), {(route["source"], route["target"]): route for route in routes}
    for (source, target), mbps in traffic.items():
        for path in routes[source, target]["paths"]:
            here = source
            for link_id in path["links"]:
                (here,) = {links[link_id].a, links[link_id].b} - {here}
                loads[link_id, here] += mbps * path["share"]
            assert here == target
    return loads
