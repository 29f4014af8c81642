"""Benchmark: `lowtide replay` on the GÉANT week, if LOWTIDE_DATA has it, and on traces of two lengths."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import lowtide
from benchmarks import usage
from lowtide.experiments.study import Study
from lowtide.replays.summary import Summary
from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.trace import Trace, TraceBuilder

HEADER = ["run", "intervals", "asleep %", "saved %", "overloaded", "if all awake", "no plan", "transitions", "s", "MB"]
OPTIONS = ("", "--scale 1.5", "--scale 3", "--backup shared")


class Run(NamedTuple):
    """The arguments of one `lowtide replay`."""

    network: str
    trace: str
    options: str = ""


class Result(NamedTuple):
    """What a replay found, and what it cost."""

    summary: Summary
    cost: usage.Cost


def run(study: Study) -> None:
    """Add the replays' tables to the study. Without the GÉANT week, a synthetic trace is used for the lengths."""
    network = "sndlib:polska"
    trace = "synthetic:0.2" if study.quick else "synthetic:7"
    if os.environ.get("LOWTIDE_DATA") and not study.quick:
        folder = Path(os.environ["LOWTIDE_DATA"], "geant")
        network = str(folder / "topology-anonymised.xml")
        trace = str(folder / "week.tar.gz")
        results = study.run_cases("GÉANT", _replay, [Run(network, trace, options) for options in OPTIONS])
        rows = [_row(run.options or "no flags", result) for run, result in results.items()]
        study.table("replay", "The GÉANT week", HEADER, rows)
    _compare_lengths(study, network, trace)


def _compare_lengths(study: Study, network_name: str, trace_name: str) -> None:
    """Replay a trace once and ten times over, and give the ratios of their time and memory."""
    network = lowtide.load_network(network_name)
    trace = lowtide.load_trace(trace_name, network)
    node_ids = [node.id for node in network.nodes]
    with tempfile.TemporaryDirectory() as scratch:
        runs = []
        for times in (1, 10):
            path = f"{scratch}/{times}.csv"
            lowtide.save_traffic(_repeated(trace, node_ids, times), path)
            runs.append(Run(network_name, path))
        short, long = study.run_cases("Length", _replay, runs).values()
    ratios = [long.cost.seconds / short.cost.seconds, long.cost.megabytes / short.cost.megabytes]
    blanks = [None] * (len(HEADER) - len(ratios) - 1)
    rows: list[list[object]] = [_row("once", short), _row("ten times", long), ["ratio", *blanks, *ratios]]
    study.table("replay-length", "The same traffic as one CSV file, repeated", HEADER, rows)


def _repeated(trace: Trace, node_ids: list[str], times: int) -> Trace:
    """Make a trace that plays this one several times in a row."""
    builder = TraceBuilder(node_ids)
    starts = {}
    for turn in range(times):
        for original_start, traffic in trace:
            start = original_start + turn * (trace.end - trace.start)
            builder.add(start, traffic)
            starts[start] = start  # each matrix is filed under its own time
    return builder.build(trace.name, starts, trace.step)


def _replay(run: Run) -> Result:
    """Run the command in a process of its own, so that its time and memory can be measured."""
    with tempfile.TemporaryDirectory() as out:
        cost = usage.of_lowtide("replay", run.network, run.trace, "--out", out, *run.options.split())
        return Result(read_document(Path(out, "summary.json"), Summary), cost)


def _row(label: str, result: Result) -> list[object]:
    summary = result.summary
    return [
        label,
        summary.intervals,
        summary.cables_asleep_percent,
        summary.energy_saved_percent,
        summary.overloaded_intervals,
        summary.overloaded_intervals_all_awake,
        summary.intervals_without_plan,
        summary.transitions,
        *result.cost,
    ]
