"""`lowtide serve`: run the optimizer as an HTTP service, which controllers and other programs ask for plans."""

from __future__ import annotations

from pathlib import Path

import click

from lowtide.commands.options import log_option, option, token_option
from lowtide_optimizer.model import defaults


@click.command("serve", epilog="Example: lowtide serve --http 127.0.0.1:8750")
@option("--http", metavar="HOST:PORT", default=defaults.SERVICE_ADDRESS, help="Where to listen.")
@option(
    "--workers", metavar="N", type=click.IntRange(1, 64), default=defaults.SERVICE_WORKERS, help="Solver processes."
)
@option(
    "--queue",
    metavar="N",
    type=click.IntRange(0, 256),
    default=defaults.SERVICE_QUEUE,
    help="Requests that may wait for a worker.",
)
@token_option()
@log_option()
def command(http: str, workers: int, queue: int, token_file: Path | None, log_format: str) -> None:
    """Run the optimizer as an HTTP service."""
    from lowtide_optimizer.service.app import serve
    from lowtide_optimizer.service.http import Address, listen_for_http
    from lowtide_optimizer.service.tokens import read_token
    from lowtide_optimizer.system.logs import configure_service_logging

    configure_service_logging(log_format)
    token = read_token(token_file)
    listener = listen_for_http(Address.parse(http), token)
    serve(listener, workers, queue, token)
