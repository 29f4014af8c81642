"""Half an hour of changing traffic and random faults, to see that nothing grows."""

from __future__ import annotations

import itertools
import math
import random
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks import usage
from benchmarks.rig import SWITCHES, Rig, in_sandbox
from lowtide.experiments.study import Study
from lowtide_controller.core.policy.policy import Pace
from lowtide_lab import shell, vswitch
from lowtide_lab.emulation import Emulation

STEP_SECONDS = 10
STEPS_A_FAULT, STEPS_A_DAY = 6, 30
CABLE_MBPS, PEAK_MBPS, PAIRS = 2, 8, 150
HEADER = ["minute", "most MB", "fewest rules", "most rules", "most groups", "plans", "wakes", "exceptions"]

Undo = Callable[[], object]


class Sample(NamedTuple):
    """Rules are counted at the switches. The last three are totals so far."""

    minute: float
    megabytes: float
    rules: int
    groups: int
    plans: int
    wakes: int
    exceptions: int


def run(study: Study) -> None:
    samples, ending = in_sandbox(_soak, study.quick)
    size = math.ceil(len(samples) / 6)
    parts = (samples[start : start + size] for start in range(0, len(samples), size))
    study.table("soak", "The soak, by sixths", HEADER, map(_row, parts))
    study.table("soak-end", "After the soak", ["packets", "lost", "doubled", "ports left off"], [ending])
    minutes = "minute", [sample.minute for sample in samples]
    study.plot("soak-memory", "The controller's memory", minutes, "MB", {"resident": [s.megabytes for s in samples]})
    study.plot("soak-rules", "Rules", minutes, "in all switches", {"rules": [s.rules for s in samples]})


def _row(part: Sequence[Sample]) -> list[float]:
    most, last = Sample(*map(max, zip(*part, strict=True))), part[-1]
    return [round(last.minute), most.megabytes, min(s.rules for s in part), most.rules, most.groups, *last[-3:]]


def _soak(quick: bool) -> tuple[list[Sample], list[int]]:
    steps, step_seconds = (12, 1) if quick else (180, STEP_SECONDS)
    rig, rng = Rig(quick, CABLE_MBPS, Pace(interval=step_seconds, memory=20, min_awake=10)), random.Random(0)
    pairs = list(itertools.permutations(rig.emulation.hosts, 2))
    talking, samples, began = rng.sample(pairs, min(PAIRS, len(pairs))), [], time.monotonic()
    rig.control.resume()
    for step in range(steps):
        talking[step % len(talking)] = rng.choice(pairs)
        mbps = PEAK_MBPS / len(talking) * (0.6 - 0.4 * math.cos(2 * math.pi * step / STEPS_A_DAY))
        rig.generator.play({pair: mbps * rng.uniform(0.8, 1.2) for pair in talking})
        if step % STEPS_A_FAULT == 3:
            undo = rng.choice([_cut_a_link, _restart_a_switch])(rig.emulation, rng)
        elif step % STEPS_A_FAULT == 4:
            undo()
        time.sleep(max(0.0, began + (step + 1) * step_seconds - time.monotonic()))
        samples.append(_sample(rig, (time.monotonic() - began) / 60))
    rig.control.stop()
    tally = rig.generator.finish()
    return samples, [tally.sent, tally.sent - tally.delivered, tally.duplicates, len(vswitch.disabled_ports())]


def _sample(rig: Rig, minute: float) -> Sample:
    counts, names = rig.control.status()["counts"], rig.emulation.switch_names.values()
    rules = sum(int(re.findall(r"flow_count=(\d+)", _ofctl("dump-aggregate", name))[0]) for name in names)
    totals = (counts[key] for key in ("groups", "plans_taken", "cable_wakes", "exceptions"))
    return Sample(minute, usage.megabytes(rig.control.pid), rules, *totals)


def _cut_a_link(emulation: Emulation, rng: random.Random) -> Undo:
    """Its awake cables, that is."""
    off = vswitch.disabled_ports()
    awake = ([a for a, b in cables if off.isdisjoint((a, b))] for cables in emulation.cables.values())
    names = rng.choice(list(filter(None, awake)))

    def turn(state: str) -> None:
        shell.run("ip", "-batch", "-", lines=(f"link set {name} {state}" for name in names))

    turn("down")
    return partial(turn, "up")


def _restart_a_switch(emulation: Emulation, rng: random.Random) -> Undo:
    """It loses its tables, and is out of touch for a step."""
    name = rng.choice(list(emulation.switch_names.values()))
    shell.run("ovs-vsctl", "del-controller", name)
    for command in ("del-flows", "del-groups", "del-meters"):
        _ofctl(command, name)
    return partial(shell.run, "ovs-vsctl", "set-controller", name, f"tcp:{SWITCHES}")


def _ofctl(*arguments: str) -> str:
    return shell.run("ovs-ofctl", "-O", "OpenFlow13", *arguments)
