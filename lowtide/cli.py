"""The `lowtide` command. Commands import what they need when they run, so that help is instant."""

from __future__ import annotations

import importlib
import logging
from typing import Any

import click

from lowtide_optimizer.model.errors import InputError, LowtideError
from lowtide_optimizer.system.logs import tolerate_any_name

COMMANDS = "solve verify plot compare convert replay serve run lab status wake doctor export reproduce schema"


class _Lowtide(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except LowtideError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            ctx.exit(130)


@click.group(cls=_Lowtide, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="lowtide")
def main() -> None:
    """Save energy in an OpenFlow network by putting unused ports to sleep.

    Exit status: 0 done; 1 no feasible plan, or a plan that fails verify; 2 bad input or usage.
    """
    tolerate_any_name()
    logging.basicConfig(format="Warning: %(message)s")


for name in COMMANDS.split():
    main.add_command(importlib.import_module(f"lowtide.commands.{name}").command)
