"""`lowtide compare`: solve one network with several models and methods, and print the results side by side.

A *model* is a problem to solve, such as `minpower`. A *method* is an algorithm for it, such as `exact`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from lowtide.commands.flags import Flags, adapted_settings_from, load_network_and_traffic
from lowtide.commands.options import tuning_options, unit_option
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

    Each gets the whole time limit. An option applies to the models that take it. The exit status is 1 if none finds a
    plan.
    """
    from lowtide.output.comparison import Run, comparison_table
    from lowtide_optimizer.solving import worker

    choices = only.split(",") if only else _default_choices()
    all_settings = [_settings_for_choice(choice.strip(), flags) for choice in choices]
    network, traffic = load_network_and_traffic(network_source, traffic_source, flags)

    runs = []
    for number, settings in enumerate(all_settings, 1):
        click.echo(f"[{number}/{len(all_settings)}] {settings.model}:{settings.method}", err=True)
        outcome: Plan | str
        try:
            outcome = worker.solve(network, traffic, settings)
        except LowtideError as error:
            outcome = str(error)
        runs.append(Run(settings.model, settings.method, outcome))
    click.echo(comparison_table(network, runs))
    raise SystemExit(0 if any(run.found_plan for run in runs) else 1)


def _default_choices() -> list[str]:
    """Every MODEL:METHOD that runs without `--only`. `exact` and `search` are left out, as `auto` stands for both."""
    return [
        f"{model}:{method}"
        for model, rules in MODELS.items()
        for method in rules.method_names
        if method not in ("exact", "search")
    ]


def _settings_for_choice(choice: str, flags: Flags) -> Settings:
    """The settings for one MODEL or MODEL:METHOD, with those of the flags that the model takes."""
    model, _, method = choice.partition(":")
    if model not in MODELS:
        raise InputError(f"--only: there is no model {model!r}; choose {', '.join(MODELS)}")
    return adapted_settings_from({**flags, "model": model, "method": method or defaults.METHOD})
