"""The `lowtide` command: it gathers the subcommands of `lowtide.commands`, and turns errors into exit statuses.

Every subcommand's module is imported here, even for `--help`. So those modules import heavy libraries only when their
command runs, and help is instant.
"""

from __future__ import annotations

import importlib
import logging
from typing import Any

import click

from lowtide_optimizer.model.errors import InputError, LowtideError
from lowtide_optimizer.system.logs import escape_unencodable_output

# Each is a module of `lowtide.commands` that defines a click command called `command`.
COMMANDS = (
    "solve",
    "verify",
    "plot",
    "compare",
    "convert",
    "replay",
    "serve",
    "run",
    "lab",
    "status",
    "wake",
    "doctor",
    "export",
    "reproduce",
    "schema",
)

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it


class _ErrorReportingGroup(click.Group):
    """A group of commands that shows Lowtide's own errors as a message, with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        """Run the chosen subcommand, and exit with the status that suits its error if it raises one."""
        try:
            return super().invoke(ctx)
        except LowtideError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
        except KeyboardInterrupt:
            ctx.exit(EXIT_INTERRUPTED)


@click.group(
    cls=_ErrorReportingGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(package_name="lowtide")
def main() -> None:
    """Save energy in an OpenFlow network by putting unused ports to sleep.

    Exit status: 0 done; 1 no feasible plan, or a plan that fails verify; 2 bad input or usage.
    """
    escape_unencodable_output()
    logging.basicConfig(format="Warning: %(message)s")


for name in COMMANDS:
    main.add_command(importlib.import_module(f"lowtide.commands.{name}").command)
