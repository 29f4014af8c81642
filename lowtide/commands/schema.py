"""`lowtide schema`: print the JSON Schema of one of Lowtide's file formats."""

from __future__ import annotations

import importlib
import json

import click

# The module and the name of the pydantic class that defines each format. They are imported only when asked for, so
# that `--help` loads no heavy library.
FORMATS = {
    "network": ("lowtide_optimizer.model.network", "Network"),
    "plan": ("lowtide_optimizer.model.plan", "Plan"),
    "config": ("lowtide_controller.adapters.config", "Config"),
    "journal": ("lowtide_controller.adapters.journal", "JournalFile"),  # a controller's list of sleeping ports
    "summary": ("lowtide.replays.summary", "Summary"),  # the results of `lowtide replay`
}
SCHEMA_DIALECT = "https://json-schema.org/draft/2020-12/schema"  # the one that pydantic writes


@click.command("schema", epilog="Example: lowtide schema network")
@click.argument("name", type=click.Choice(list(FORMATS)))
def command(name: str) -> None:
    """Print a file format's JSON Schema, for an editor or another program."""
    module_name, class_name = FORMATS[name]
    format_class = getattr(importlib.import_module(module_name), class_name)
    schema = {"$schema": SCHEMA_DIALECT, **format_class.model_json_schema()}
    click.echo(json.dumps(schema, indent=1))
