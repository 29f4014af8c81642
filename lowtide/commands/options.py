"""Declare the command-line options that several commands share: those for reading inputs, solving and serving.

Each function returns a click decorator that adds one option or a group of them. `lowtide.commands.flags` reads their
values. This module is imported for `--help`, so it must load no heavy library.

A *trace* is a recording of traffic over time, and a *sweep* replays one with each of several values of an option. A
*model* is a problem to solve, and a *method* an algorithm for it. A *domain* is a group of nodes with one operator.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.catalog import MODELS

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

PATH = click.Path(path_type=Path)  # the type of an option that a command receives as a `Path`


def option(name: str, *, metavar: str, help: str, type: Any = str, default: object = None) -> Decorator:
    """A `click.option` that takes a value, and whose help shows its default if it has one."""
    return click.option(name, metavar=metavar, type=type, default=default, show_default=True, help=help)


def option_group(*decorators: Decorator) -> Decorator:
    """Combine several options into one decorator. Help lists them in the order given."""

    def decorate(function: Command) -> Command:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def preset_options() -> Decorator:
    """The options that supply the speeds and watts that a network leaves out."""
    presets = ", ".join(defaults.POWER_PRESETS)
    return option_group(
        option("--cable-mbps", metavar="MBPS", type=float, help="A cable's speed, where the network gives none."),
        option("--power", metavar="NAME", help=f"Watts, where the network gives none: {presets}."),
    )


def unit_option() -> Decorator:
    """The option that gives the unit of a traffic file's rates."""
    return option(
        "--unit", metavar="UNIT", help="The traffic's unit, if its file gives none: bps, kbps, Mbps, Gbps, byte/s."
    )


def trace_options() -> Decorator:
    """The options that say how to read a trace: its unit, the length of its intervals and the order of its dates."""
    return option_group(
        unit_option(),
        option("--step", metavar="S", type=float, help="Seconds in an interval, where the trace does not show it."),
        option(
            "--dates",
            metavar="ORDER",
            type=click.Choice(defaults.DATE_ORDERS),
            help="How to read 01/02/2026: day-first or month-first.",
        ),
    )


def scale_and_cost_options(*, sweep: bool = False) -> Decorator:
    """The options that scale a trace's traffic, and that turn the energy saved into money and CO2.

    With `sweep`, `--scale` is left as text, so that it can be a list with commas.
    """
    return option_group(
        option("--scale", metavar="K", type=str if sweep else float, default=1, help="Multiply the traffic."),
        option("--price-per-kwh", metavar="PRICE", type=float, help="Report the cost saved."),
        option("--currency", metavar="NAME", help="The currency of the price."),
        option("--co2-g-per-kwh", metavar="GRAMS", type=float, help="Report the CO2 saved."),
    )


def solve_options(
    max_utilization: float, time_limit: float = defaults.TIME_LIMIT_SECONDS, *, sweep: bool = False
) -> Decorator:
    """Every option that a plan is made with: `--model`, `--method` and those of `tuning_options`."""
    method_names = dict.fromkeys(method for rules in MODELS.values() for method in rules.method_names)
    return option_group(
        option("--model", metavar="M", default=defaults.MODEL, help=f"What to optimize: {', '.join(MODELS)}."),
        option("--method", metavar="X", default=defaults.METHOD, help=f"How: {', '.join(method_names)}."),
        tuning_options(max_utilization, time_limit, sweep=sweep),
    )


def tuning_options(
    max_utilization: float, time_limit: float = defaults.TIME_LIMIT_SECONDS, *, sweep: bool = False
) -> Decorator:
    """The options that a plan is made with, apart from its model and method.

    `max_utilization` and `time_limit` are the defaults of those two options, which differ between commands. With
    `sweep`, `--max-utilization` is left as text, so that it can be a list with commas.
    """
    return option_group(
        option(
            "--time-limit", metavar="S", type=float, default=time_limit, help="Seconds from the input to the answer."
        ),
        option("--iterations", metavar="N", type=int, help="The most moves that a heuristic tries."),
        option("--seed", metavar="N", type=int, default=0, help="Seed of every random choice."),
        option(
            "--max-utilization",
            metavar="U",
            type=str if sweep else float,
            default=str(max_utilization) if sweep else max_utilization,
            help="The share of a link's capacity that a plan may use.",
        ),
        option("--backup", metavar="B", help="Backup paths: none, dedicated, shared."),
        option("--fairness", metavar="F", help="Fairness between domains: saving, consumption, share."),
        option("--segments", metavar="N", type=int, help="Straight pieces that approximate a node's power curve."),
        option(
            "--power-weight",
            metavar="A",
            type=float,
            default=defaults.POWER_WEIGHT,
            help="Weight of watts against rates not granted.",
        ),
        preset_options(),
    )


def token_option() -> Decorator:
    """The option that names the file with the token that HTTP requests must carry."""
    return option(
        "--token-file",
        metavar="FILE",
        type=PATH,
        help="Holds the token for HTTP, which is required off loopback. LOWTIDE_TOKEN also gives it.",
    )


def log_option() -> Decorator:
    """The option that chooses between a log of plain text and one of JSON lines."""
    return option(
        "--log-format",
        metavar="text|json",
        type=click.Choice(["text", "json"]),
        default="text",
        help="How the log is written.",
    )
