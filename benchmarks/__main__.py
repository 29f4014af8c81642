"""The command behind `make bench`. Each part is a module of this package, whose `run` adds its tables to one report."""

from __future__ import annotations

from pathlib import Path

import click

from benchmarks import core, quality, replanning, replay, rollout, scale, soak
from lowtide.experiments.study import Study
from lowtide_optimizer.model.errors import LowtideError

PARTS = {
    "quality": quality.run,
    "replanning": replanning.run,
    "scale": scale.run,
    "core": core.run,
    "replay": replay.run,
}
LIVE_PARTS = {"rollout": rollout.run, "soak": soak.run}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice([*PARTS, *LIVE_PARTS]))
@click.option("--quick", is_flag=True, help="A small sample, to see that it runs.")
@click.option("--out", metavar="DIR", type=click.Path(path_type=Path), default="results/bench", show_default=True)
def main(parts: tuple[str, ...], quick: bool, out: Path) -> None:
    """Run the benchmarks, or some of them. The machine should be idle, and have two cores.

    rollout and soak need root and Open vSwitch, and run only when they are named.
    """
    study = Study("Benchmarks", out, quick=quick, jobs=1, figures="each case's")
    try:
        for part in parts or PARTS:
            (PARTS | LIVE_PARTS)[part](study)
    except LowtideError as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"Watts are modelled. The tables and plots are in {study.report}")


if __name__ == "__main__":
    main()
