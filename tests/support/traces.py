"""Make small traces, read a replay's results, and work those results out again without the replay's code."""

import csv
import io
import itertools
import json
import math
from collections import Counter

STEP = 900  # seconds
BURST_FACTORS = [1] * 60 + [5]  # one rate in 61 is five times its usual size


def trace_text(matrices, step=STEP):
    """Return a trace as CSV, with one interval for each traffic matrix."""
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(("time", "source", "target", "mbps"))
    for number, traffic in enumerate(matrices):
        for (source, target), mbps in traffic.items():
            writer.writerow((number * step, source, target, mbps))
    return file.getvalue()


def rough_days(rng, letters, intervals, peak):
    """Return traffic matrices between the nodes `letters` that rise and fall twice, with a few random bursts."""
    sizes = {pair: rng.uniform(0.2, 1) for pair in itertools.permutations(letters, 2)}
    matrices = []
    for number in range(intervals):
        tide = 1.1 + math.sin(4 * math.pi * number / intervals)
        traffic = {pair: round(size * peak * tide * rng.choice(BURST_FACTORS), 3) for pair, size in sizes.items()}
        matrices.append(traffic)
    return matrices


def read_results(folder):
    """Return a replay's summary.json, the rows of its intervals.csv and the lines of its plans.jsonl."""
    summary = json.loads((folder / "summary.json").read_text())
    with (folder / "intervals.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    plans = [json.loads(line) for line in (folder / "plans.jsonl").read_text().splitlines()]
    return summary, rows, plans


def contents(folder):
    """Return the bytes of every file under the folder, by its relative path."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rescore(network, matrices, plans):
    """Return the cables asleep in each interval, the transitions, and the numbers of the overloaded intervals.

    They are worked out from the lines of plans.jsonl alone. Every link must be a bundle of cables, with no rate states.
    """
    links = {link.id: link for link in network.links}
    plans_by_start = {line["from_interval"]: line["plan"] for line in plans}
    plan = None
    asleep = []
    transitions = 0
    overloaded = []
    for number, traffic in enumerate(matrices):
        if new_plan := plans_by_start.get(number):
            if plan:
                transitions += sum(abs(_level(new_plan, link_id) - _level(plan, link_id)) for link_id in links)
            plan = new_plan
        if plan is None:
            asleep.append(0)
            continue
        asleep.append(sum(link.cables - _level(plan, link.id) for link in network.links))
        capacities = {link.id: _level(plan, link.id) * link.cable_mbps for link in network.links}
        loads = _direction_loads(links, plan["routes"], traffic)
        if any(mbps > 1e-6 + capacities[link_id] for (link_id, _), mbps in loads.items()):
            overloaded.append(number)
    return asleep, transitions, overloaded


def _level(plan, link_id):
    return plan["links"][link_id]["level"]


def _direction_loads(links, routes, traffic):
    """Return the Mb/s on each link, keyed by its id and the node that the traffic enters."""
    routes_by_pair = {(route["source"], route["target"]): route for route in routes}
    loads = Counter()
    for (source, target), mbps in traffic.items():
        for path in routes_by_pair[source, target]["paths"]:
            node_id = source
            for link_id in path["links"]:
                (node_id,) = {links[link_id].a, links[link_id].b} - {node_id}
                loads[link_id, node_id] += mbps * path["share"]
            assert node_id == target
    return loads
