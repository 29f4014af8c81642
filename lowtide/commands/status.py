"""`lowtide status`: ask a running controller for its status over HTTP, and print it as a summary or as JSON."""

from __future__ import annotations

import json
from pathlib import Path

import click

from lowtide.commands.controller_options import config_option
from lowtide.commands.options import option, token_option
from lowtide_controller import defaults


@click.command("status", epilog="Example: lowtide status --http 127.0.0.1:8751")
@config_option()
@option("--http", metavar="HOST:PORT", default=defaults.RUN.http, help="Where the controller serves its status.")
@token_option()
@click.option("--json", "as_json", is_flag=True, help="Print the whole status, as JSON.")
def command(http: str, token_file: Path | None, as_json: bool) -> None:
    """Show what a running controller is doing."""
    from lowtide.output import status
    from lowtide_optimizer.service.http import Address
    from lowtide_optimizer.service.tokens import read_token

    answer = status.fetch(Address.parse(http), read_token(token_file))
    if as_json:
        click.echo(json.dumps(answer.raw_json, indent=1))
    else:
        click.echo(status.describe(answer.status))
