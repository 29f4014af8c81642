"""`lowtide reproduce`: run the experiments of one of the five papers that Lowtide's models come from."""

from __future__ import annotations

import importlib
from pathlib import Path

import click

from lowtide.commands.options import PATH

# Each is a module of `lowtide.experiments` with a function `run(study)`, and is named after the paper's model.
PAPERS = ("fair", "profile", "ospf", "restorable", "elastic")


@click.command("reproduce", epilog="Example: lowtide reproduce restorable --quick")
@click.argument("paper", type=click.Choice(PAPERS), metavar="PAPER")
@click.option("--quick", is_flag=True, help="A small sample, in under a minute.")
@click.option("--out", metavar="DIR", type=PATH, help="Where to write.  [default: results/PAPER]")
@click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(1, 256),
    default=1,
    help="Problems to solve at once. More than 1 slows each.",
)
def command(paper: str, quick: bool, out: Path | None, jobs: int) -> None:
    """Run a paper's experiments again, and write the tables and plots.

    PAPER is named by its model: fair, profile, ospf, restorable or elastic.
    """
    from lowtide.experiments.study import Study

    study = Study(paper, out or Path("results", paper), quick=quick, jobs=jobs)
    experiments = importlib.import_module(f"lowtide.experiments.{paper}")
    experiments.run(study)
    click.echo(f"Watts are modelled, from the paper's figures. The tables and plots are in {study.report}")
