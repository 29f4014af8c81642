"""`lowtide serve`."""

from __future__ import annotations

import click

from lowtide.commands.options import option
from optimizer import defaults


@click.command("serve", epilog="Example: lowtide serve --http 127.0.0.1:8750")
@option("--http", "HOST:PORT", str, defaults.SERVICE_ADDRESS, "Where to listen.")
@option("--workers", "N", click.IntRange(1, 64), defaults.SERVICE_WORKERS, "Solver processes.")
@option("--queue", "N", click.IntRange(0, 256), defaults.SERVICE_QUEUE, "Requests that may wait for a worker.")
def command(http: str, workers: int, queue: int) -> None:
    """Run the optimizer as an HTTP service."""
    from optimizer.http import Address, listen
    from optimizer.logs import log_as_service
    from optimizer.service.app import serve

    log_as_service()
    serve(listen(Address.parse(http), "--http"), workers, queue)
