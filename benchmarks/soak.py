"""Live benchmark: half an hour of changing traffic and random faults, to see that memory and rules do not grow."""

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
from benchmarks.rig import OPENFLOW_ADDRESS, Rig, in_sandbox
from lowtide.experiments.study import Study
from lowtide_controller.core.policy.policy import Pace
from lowtide_lab import shell, vswitch
from lowtide_lab.emulation import Emulation

STEP_SECONDS = 10
STEPS_A_DAY = 30  # the traffic rises and falls once in this many steps
STEPS_A_FAULT = 6  # there is one fault in this many steps, and it lasts for one
FAULT_STEP = 3  # which of them it begins at
CABLE_MBPS = 2
PEAK_MBPS = 8  # of all the pairs together
TALKING_PAIRS = 150
HEADER = ["minute", "most MB", "fewest rules", "most rules", "most groups", "plans", "wakes", "exceptions"]

Undo = Callable[[], object]  # ends a fault


class Sample(NamedTuple):
    """The controller and its switches at one moment. The plans, wakes and exceptions are totals so far."""

    minute: float
    megabytes: float
    rules: int
    groups: int
    plans: int
    wakes: int
    exceptions: int


def run(study: Study) -> None:
    """Soak in a sandbox, and add the tables and plots to the study."""
    samples, ending = in_sandbox(_soak, study.quick)
    size = math.ceil(len(samples) / 6)
    parts = (samples[start : start + size] for start in range(0, len(samples), size))
    study.table("soak", "The soak, by sixths", HEADER, map(_row, parts))
    study.table("soak-end", "After the soak", ["packets", "lost", "doubled", "ports left off"], [ending])
    minutes = "minute", [sample.minute for sample in samples]
    study.plot("soak-memory", "The controller's memory", minutes, "MB", {"resident": [s.megabytes for s in samples]})
    study.plot("soak-rules", "Rules", minutes, "in all switches", {"rules": [s.rules for s in samples]})


def _row(part: Sequence[Sample]) -> list[float]:
    """Sum up a stretch of the soak as a row of the table."""
    last = part[-1]
    return [
        round(last.minute),
        max(sample.megabytes for sample in part),
        min(sample.rules for sample in part),
        max(sample.rules for sample in part),
        max(sample.groups for sample in part),
        last.plans,
        last.wakes,
        last.exceptions,
    ]


def _soak(quick: bool) -> tuple[list[Sample], list[int]]:
    """Run the soak. Returns a sample for each step, and the packets sent, lost and doubled and the ports left off."""
    steps = 12 if quick else 180
    step_seconds = 1 if quick else STEP_SECONDS
    rig = Rig(quick, CABLE_MBPS, Pace(interval=step_seconds, memory=20, min_awake=10))
    rng = random.Random(0)
    pairs = list(itertools.permutations(rig.emulation.hosts, 2))
    talking = rng.sample(pairs, min(TALKING_PAIRS, len(pairs)))
    samples = []
    began = time.monotonic()
    rig.control.resume()
    for step in range(steps):
        talking[step % len(talking)] = rng.choice(pairs)
        mbps = PEAK_MBPS / len(talking) * (0.6 - 0.4 * math.cos(2 * math.pi * step / STEPS_A_DAY))
        rig.generator.play({pair: mbps * rng.uniform(0.8, 1.2) for pair in talking})
        if step % STEPS_A_FAULT == FAULT_STEP:
            fault = rng.choice([_cut_a_link, _restart_a_switch])
            undo = fault(rig.emulation, rng)
        elif step % STEPS_A_FAULT == FAULT_STEP + 1:
            undo()
        time.sleep(max(0.0, began + (step + 1) * step_seconds - time.monotonic()))
        samples.append(_sample(rig, (time.monotonic() - began) / 60))
    rig.control.stop()
    tally = rig.generator.finish()
    return samples, [tally.sent, tally.sent - tally.delivered, tally.duplicates, len(vswitch.disabled_ports())]


def _sample(rig: Rig, minute: float) -> Sample:
    counts = rig.control.status().counts
    return Sample(
        minute=minute,
        megabytes=usage.megabytes(rig.control.pid),
        rules=sum(map(_count_rules, rig.emulation.switch_names.values())),
        groups=counts.groups,
        plans=counts.plans_taken,
        wakes=counts.cable_wakes,
        exceptions=counts.exceptions,
    )


def _count_rules(switch: str) -> int:
    """Ask a switch itself how many flow entries it holds."""
    (count,) = re.findall(r"flow_count=(\d+)", _ofctl("dump-aggregate", switch))
    return int(count)


def _cut_a_link(emulation: Emulation, rng: random.Random) -> Undo:
    """Take down every awake cable of a random link. Returns the function that brings them up again."""
    disabled = vswitch.disabled_ports()
    awake_links = []  # for each, one interface of each awake cable
    for cables in emulation.cables.values():
        if interfaces := [a for a, b in cables if disabled.isdisjoint((a, b))]:
            awake_links.append(interfaces)
    names = rng.choice(awake_links)

    def turn(state: str) -> None:
        shell.run("ip", "-batch", "-", lines=(f"link set {name} {state}" for name in names))

    turn("down")
    return partial(turn, "up")


def _restart_a_switch(emulation: Emulation, rng: random.Random) -> Undo:
    """Disconnect a random switch and empty its tables. Returns the function that connects it again."""
    name = rng.choice(list(emulation.switch_names.values()))
    shell.run("ovs-vsctl", "del-controller", name)
    for command in ("del-flows", "del-groups", "del-meters"):
        _ofctl(command, name)
    return partial(shell.run, "ovs-vsctl", "set-controller", name, f"tcp:{OPENFLOW_ADDRESS}")


def _ofctl(*arguments: str) -> str:
    return shell.run("ovs-ofctl", "-O", "OpenFlow13", *arguments)
