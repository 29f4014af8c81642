"""`lowtide compare`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from lowtide.commands.options import load_inputs, settings_for, tuning_options, unit_option
from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.errors import InputError, LowtideError

if TYPE_CHECKING:
    from lowtide_optimizer.model.plan import Plan
    from lowtide_optimizer.model.settings import Settings


@click.command("compare", epilog="Example: lowtide compare sndlib:polska --only shortest,minpower,restorable:gs")
@click.argument("network_source", metavar="NETWORK")
@click.argument("traffic_source", metavar="[TRAFFIC]", required=False)
@click.option(
    "--only", metavar="MODEL[:METHOD],...", help="What to run.  [default: every model, and each paper's method]"
)
@tuning_options(defaults.MAX_UTILIZATION)
@unit_option()
def command(network_source: str, traffic_source: str | None, only: str | None, **flags: Any) -> None:
    """Solve one network with several models and methods, and show them in one table.

    Each gets the whole time limit. An option applies to the models that take it.
    """
    from lowtide.output.comparison import comparison
    from lowtide_optimizer.solving import worker

    every = [
        f"{name}:{method}"
        for name, rules in MODELS.items()
        for method in rules.method_names
        if method not in ("exact", "search")
    ]
    runs = [_settings(choice.strip(), flags) for choice in (only.split(",") if only else every)]
    network, traffic = load_inputs(network_source, traffic_source, flags)
    results: list[tuple[str, str, Plan | str]] = []
    for number, settings in enumerate(runs, 1):
        click.echo(f"[{number}/{len(runs)}] {settings.model}:{settings.method}", err=True)
        try:
            results.append((settings.model, settings.method, worker.solve(network, traffic, settings)))
        except LowtideError as error:
            results.append((settings.model, settings.method, str(error)))
    click.echo(comparison(network, results))
    raise SystemExit(0 if any(not isinstance(plan, str) and plan.found for *_, plan in results) else 1)


def _settings(choice: str, flags: Mapping[str, Any]) -> Settings:
    model, _, method = choice.partition(":")
    if model not in MODELS:
        raise InputError(f"--only: there is no model {model!r}; choose {', '.join(MODELS)}")
    return settings_for({**flags, "model": model, "method": method or defaults.METHOD})
