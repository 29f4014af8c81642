"""Log what changes in a running controller, once it has stopped changing."""

from __future__ import annotations

import logging

from lowtide_controller.core import accounting, status
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.observer import Observer

log = logging.getLogger(__name__)
LOOK_SECONDS = 0.25
STEADY_SECONDS = 3.0  # switches arrive one by one, and a warning that passes this quickly is noise


class Narrator:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._due = 0.0
        self._first_seen: dict[str, float] = {}
        self._told: set[str] = set()
        self._cables_asleep = self._plans_told = self._revision = 0

    def advance(self, now: float) -> None:
        if now >= self._due:
            self._due = now + LOOK_SECONDS
            self._tell_facts(now)
            self._tell_saving()
            self._tell_possible_saving()

    def _tell_facts(self, now: float) -> None:
        facts = dict.fromkeys(status.warnings(self._controller), logging.WARNING)
        if (network := self._controller.layout.network) is not None:
            cables, speeds = (
                (link.cables for link in network.links),
                {link.cable_mbps or link.state_at(link.top_level).mbps for link in network.links},
            )
            at = f" of {' or '.join(f'{mbps:g}' for mbps in sorted(speeds))} Mb/s" if 0 < len(speeds) < 4 else ""
            size = f"{len(network.nodes)} switches and {len(network.links)} links, with {sum(cables)} cables{at}"
            facts[f"the network has {size}; watts are modelled, from {network.power_figures}"] = logging.INFO
        self._first_seen = {fact: self._first_seen.get(fact, now) for fact in facts}
        self._told &= facts.keys()
        for fact, level in facts.items():
            if fact not in self._told and now >= self._first_seen[fact] + STEADY_SECONDS:
                self._told.add(fact)
                log.log(level, "%s", fact)

    def _tell_saving(self) -> None:
        sleeper = self._controller.sleeper
        if sleeper.busy or sleeper.revision == self._revision:
            return
        self._revision, saved = sleeper.revision, accounting.saving(self._controller)
        if saved.cables_asleep != self._cables_asleep:
            self._cables_asleep = saved.cables_asleep
            log.info(
                "%d of %d cables are asleep (%s), saving a modelled %.4g W, %.1f%% of the whole network's power",
                saved.cables_asleep,
                saved.cables,
                self._controller.policy.intent.reason,
                saved.watts_saved,
                saved.percent_saved,
            )

    def _tell_possible_saving(self) -> None:
        observer = self._controller
        if isinstance(observer, Observer) and observer.policy.plans_taken != self._plans_told:
            self._plans_told = observer.policy.plans_taken
            if possible := accounting.possible_saving(observer):
                log.info(
                    "%d of %d cables could sleep, saving a modelled %.4g W, %.1f%% of the whole network's power. "
                    "The traffic is %s",
                    possible.cables_asleep,
                    possible.cables,
                    possible.watts_saved,
                    possible.percent_saved,
                    observer.ESTIMATE,
                )
