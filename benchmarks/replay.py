"""`lowtide replay` on the GÉANT week, if LOWTIDE_DATA has it, and how its cost grows with a trace's length."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import lowtide
from benchmarks import usage
from lowtide.experiments.study import Study
from lowtide.replays.summary import Summary
from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.trace import Trace, TraceBuilder

HEADER = ["run", "intervals", "asleep %", "saved %", "overloaded", "if all awake", "no plan", "transitions", "s", "MB"]
OPTIONS = ("", "--scale 1.5", "--scale 3", "--backup shared")
Run = tuple[str, str, str]  # a network, a trace and options


def run(study: Study) -> None:
    network, trace = "sndlib:polska", "synthetic:0.2" if study.quick else "synthetic:7"
    if os.environ.get("LOWTIDE_DATA") and not study.quick:
        folder = Path(os.environ["LOWTIDE_DATA"], "geant")
        network, trace = str(folder / "topology-anonymised.xml"), str(folder / "week.tar.gz")
        rows = study.each("GÉANT", _replay, [(network, trace, options) for options in OPTIONS])
        study.table("replay", "The GÉANT week", HEADER, rows.values())
    read = lowtide.load_network(network)
    with tempfile.TemporaryDirectory() as scratch:
        once = lowtide.load_trace(trace, read)
        for times in (1, 10):
            lowtide.save_traffic(_repeated(once, [node.id for node in read.nodes], times), f"{scratch}/{times}.csv")
        short, long = study.each("Length", _replay, [(network, f"{scratch}/{n}.csv", "") for n in (1, 10)]).values()
    ratios = [float(str(after)) / float(str(before)) for before, after in zip(short[-2:], long[-2:], strict=True)]
    lengths: list[list[object]] = [["once", *short[1:]], ["ten times", *long[1:]], ["ratio", *[None] * 7, *ratios]]
    study.table("replay-length", "The same traffic as one CSV file, repeated", HEADER, lengths)


def _repeated(trace: Trace, node_ids: list[str], times: int) -> Trace:
    builder = TraceBuilder(node_ids)
    for turn in range(times):
        for start, traffic in trace:
            builder.add(start + turn * (trace.end - trace.start), traffic)
    return builder.build(trace.name, {start: start for start in builder.keys()}, trace.step)  # noqa: SIM118


def _replay(run: Run) -> list[object]:
    network, trace, options = run
    with tempfile.TemporaryDirectory() as out:
        cost = usage.of_lowtide("replay", network, trace, "--out", out, *options.split())
        got = read_document(Path(out, "summary.json"), Summary)
    risks = got.overloaded_intervals, got.overloaded_intervals_all_awake, got.intervals_without_plan, got.transitions
    return [options or "no flags", got.intervals, got.cables_asleep_percent, got.energy_saved_percent, *risks, *cost]
