"""`lowtide schema`."""

from __future__ import annotations

import importlib
import json

import click

FORMATS = {
    "network": ("lowtide_optimizer.model.network", "Network"),
    "plan": ("lowtide_optimizer.model.plan", "Plan"),
    "config": ("lowtide_controller.adapters.config", "Config"),
    "journal": ("lowtide_controller.adapters.journal", "JournalFile"),
    "summary": ("lowtide.replays.summary", "Summary"),
}


@click.command("schema", epilog="Example: lowtide schema network")
@click.argument("name", type=click.Choice(list(FORMATS)))
def command(name: str) -> None:
    """Print a file format's JSON Schema, for an editor or another program."""
    module, kind = FORMATS[name]
    schema = getattr(importlib.import_module(module), kind).model_json_schema()
    click.echo(json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=1))
