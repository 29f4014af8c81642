"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.solving import methods as models

if TYPE_CHECKING:
    from lowtide_optimizer.formats.importers.hints import Hints
    from lowtide_optimizer.model.network import Network
    from lowtide_optimizer.model.plan import Plan
    from lowtide_optimizer.model.settings import Settings
    from lowtide_optimizer.model.traffic import Traffic
    from lowtide_optimizer.model.values import V

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]
PATH = click.Path(path_type=Path)


def option(name: str, metavar: str, kind: Any, default: object, text: str) -> Decorator:
    return click.option(name, metavar=metavar, type=kind, default=default, show_default=True, help=text)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Command) -> Command:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def preset_options() -> Decorator:
    presets = ", ".join(defaults.POWER_PRESETS)
    return together(
        option("--cable-mbps", "MBPS", float, None, "A cable's speed, where the network gives none."),
        option("--power", "NAME", str, None, f"Watts, where the network gives none: {presets}."),
    )


def unit_option() -> Decorator:
    return option(
        "--unit", "UNIT", str, None, "Of the traffic, where its file gives none: bps, kbps, Mbps, Gbps, byte/s."
    )


def trace_options() -> Decorator:
    orders = click.Choice(defaults.DATE_ORDERS)
    return together(
        unit_option(),
        option("--step", "S", float, None, "Seconds in an interval, where the trace does not show it."),
        option("--dates", "ORDER", orders, None, "How to read 01/02/2026: day-first or month-first."),
    )


def terms_options(scale: type = float) -> Decorator:
    return together(
        option("--scale", "K", scale, 1, "Multiply the traffic."),
        option("--price-per-kwh", "PRICE", float, None, "Report the cost saved."),
        option("--currency", "NAME", str, None, "That of the price."),
        option("--co2-g-per-kwh", "GRAMS", float, None, "Report the CO2 saved."),
    )


def solve_options(
    max_utilization: float, time_limit: float = defaults.TIME_LIMIT_SECONDS, *, listed: bool = False
) -> Decorator:
    """If `listed`, --max-utilization stays text, which may be a list."""
    methods = dict.fromkeys(method for rules in MODELS.values() for method in rules.method_names)
    return together(
        option("--model", "M", str, defaults.MODEL, f"What to optimize: {', '.join(MODELS)}."),
        option("--method", "X", str, defaults.METHOD, f"How: {', '.join(methods)}."),
        tuning_options(str(max_utilization) if listed else max_utilization, time_limit),
    )


def tuning_options(max_utilization: float | str, time_limit: float = defaults.TIME_LIMIT_SECONDS) -> Decorator:
    return together(
        option("--time-limit", "S", float, time_limit, "Seconds from the input to the answer."),
        option("--iterations", "N", int, None, "The most moves that a heuristic tries."),
        option("--seed", "N", int, 0, "Seed of every random choice."),
        option(
            "--max-utilization",
            "U",
            type(max_utilization),
            max_utilization,
            "The share of a link's capacity that a plan may use.",
        ),
        option("--backup", "B", str, None, "Backup paths: none, dedicated, shared."),
        option("--fairness", "F", str, None, "Fairness between domains: saving, consumption, share."),
        option("--segments", "N", int, None, "Chords in each node profile."),
        option("--power-weight", "A", float, defaults.POWER_WEIGHT, "Weight of watts against rates not granted."),
        preset_options(),
    )


def token_option() -> Decorator:
    text = "Holds the token for HTTP, which is required off loopback. LOWTIDE_TOKEN also gives it."
    return option("--token-file", "FILE", PATH, None, text)


def log_option() -> Decorator:
    return option("--log-format", "text|json", click.Choice(["text", "json"]), "text", "How the log is written.")


def from_flags(kind: type[V], flags: Mapping[str, object]) -> V:
    """Build a value from the flags of its fields' names, with errors that name the flag."""
    from lowtide_optimizer.model.values import validate

    given = {name: flags[name] for name in kind.model_fields if flags.get(name) is not None}
    return validate(kind, given, lambda place: "--" + str(place[0]).replace("_", "-"))


def settings_from(flags: Mapping[str, object]) -> Settings:
    from lowtide_optimizer.model.settings import Settings

    settings = from_flags(Settings, flags)
    models.check(settings)
    return settings


def settings_for(flags: Mapping[str, Any]) -> Settings:
    """For one model of several, which gets only the options that it takes."""
    from lowtide_optimizer.model.settings import Settings

    given = from_flags(Settings, flags)
    models.check(settings := models.adapted(given, given.model).model_copy(update={"method": given.method}))
    return settings


def hints_from(flags: Mapping[str, Any]) -> Hints:
    from lowtide_optimizer.formats.importers.hints import Hints

    return Hints(flags.get("unit"), flags.get("step"), flags.get("dates"), flags.get("seed", 0))


def load_network_of(plan: Plan, source: str, cable_mbps: float | None, power: str | None) -> Network:
    """As it was read when the plan was made, unless the flags say otherwise."""
    from lowtide_optimizer.inputs import sources
    from lowtide_optimizer.model.presets import Presets

    return sources.load_network(source, Presets(cable_mbps or plan.settings.cable_mbps, power or plan.settings.power))


def load_demands(network_source: str, network: Network, hints: Hints) -> Traffic:
    from lowtide_optimizer.inputs import sources

    if not (traffic := sources.own_traffic(network_source, network, hints)):
        raise InputError(f"{network_source}: has no demands; name a traffic file, or `synthetic` for made-up traffic")
    return traffic


def load_inputs(network_source: str, traffic_source: str | None, flags: Mapping[str, Any]) -> tuple[Network, Traffic]:
    from lowtide_optimizer.inputs import sources
    from lowtide_optimizer.model.presets import Presets

    hints, network = (
        hints_from(flags),
        sources.load_network(network_source, Presets(flags["cable_mbps"], flags["power"])),
    )
    if traffic_source is None:
        return network, load_demands(network_source, network, hints)
    return network, sources.load_traffic(traffic_source, network, hints)
