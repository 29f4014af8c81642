"""`make bench`."""

from __future__ import annotations

from pathlib import Path

import click

from benchmarks import quality, replanning, scale
from lowtide.papers.study import Study

PARTS = {"quality": quality.run, "replanning": replanning.run, "scale": scale.run}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--quick", is_flag=True, help="A small sample, to see that it runs.")
@click.option("--out", metavar="DIR", type=click.Path(path_type=Path), default="results/bench", show_default=True)
def main(parts: tuple[str, ...], quick: bool, out: Path) -> None:
    """Run the benchmarks, or some of them. The machine should be idle, and have two cores."""
    study = Study("Benchmarks", out, quick=quick, jobs=1, figures="each case's")
    for part in parts or PARTS:
        PARTS[part](study)
    click.echo(f"Watts are modelled. The tables and plots are in {study.report}")


main()
