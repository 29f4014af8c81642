"""Check a switch's features against what the pipeline needs, and say what will not work without them.

The controller's status shows the results as warnings, and `lowtide doctor` reports them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from lowtide_controller.core.messages.events import Features
from lowtide_controller.core.messages.rules import Table
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.settings import Settings


class Shortcoming(NamedTuple):
    """One way in which a switch falls short of what Lowtide needs."""

    text: str  # the rest of a sentence that begins with the switch's name
    serious: bool  # whether it keeps plans with the current settings from being carried out in full


def shortcomings(features: Features, foreign_rules: int, settings: Settings) -> Iterator[Shortcoming]:
    """Yield each way in which a switch falls short. `foreign_rules` counts other programs' flow entries on it."""
    model = MODELS[settings.model].with_settings(settings)
    if features.tables < len(Table):
        yield Shortcoming(
            f"has {features.tables} tables, and cannot forward with fewer than {len(Table)}", serious=True
        )
    if not features.select_groups:
        yield Shortcoming("has no select groups, so it will refuse bundles and split routes", serious=True)
    if model.backup != "none" and not features.can_fail_over:
        yield Shortcoming(
            "has no fast-failover groups that can be chained, so routes through it get no backup", serious=True
        )
    if not features.meters:
        if model.objective == "elastic":
            yield Shortcoming("has no meters, so its demands, floods and packet-ins are not limited", serious=True)
        else:
            yield Shortcoming("has no meters, so its floods and packet-ins are not limited", serious=False)
    if foreign_rules:
        text = f"held {foreign_rules} rules of another program's when it connected; they may override ours"
        yield Shortcoming(text, serious=False)
