"""What Lowtide needs of a switch, and what follows when that is missing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from lowtide_controller.core.messages.events import Features
from lowtide_controller.core.messages.rules import Table
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.settings import Settings


class Lack(NamedTuple):
    text: str  # follows the switch's name
    grave: bool  # plans of these settings cannot be carried out in full


def lacks(features: Features, foreign_rules: int, settings: Settings) -> Iterator[Lack]:
    rules = MODELS[settings.model].under(settings)
    if features.tables < len(Table):
        yield Lack(f"has {features.tables} tables, and cannot forward with fewer than {len(Table)}", grave=True)
    if not features.select_groups:
        yield Lack("has no select groups, so it will refuse bundles and split routes", grave=True)
    if rules.backup != "none" and not features.can_fail_over:
        yield Lack("has no fast-failover groups that can be chained, so routes through it get no backup", grave=True)
    if not features.meters:
        elastic = rules.objective == "elastic"
        yield Lack(f"has no meters, so its {'demands, ' * elastic}floods and packet-ins are not limited", elastic)
    if foreign_rules:
        yield Lack(f"held {foreign_rules} rules of another program's when it connected; they may override ours", False)
