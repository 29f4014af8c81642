"""Log what changes in a running controller, once it has stopped changing.

The core logs single events, such as a cable that goes to sleep. This module logs the state that they add up to: the
size of the network, each warning of the status, and the saving.

An *observer* is a controller that only works out what could sleep, and puts nothing to sleep.
"""

from __future__ import annotations

import logging

from lowtide_controller.core import accounting, explanations
from lowtide_controller.core.change_detector import ChangeDetector
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.observer import HOW_TRAFFIC_IS_ESTIMATED, Observer
from lowtide_optimizer.model.network import Network

log = logging.getLogger(__name__)

CHECK_INTERVAL_SECONDS = 0.25  # a check goes through every cable, which is too much for every turn of the control loop
STEADY_SECONDS = 3.0  # switches arrive one by one, and a warning that passes more quickly than this is noise
MOST_SPEEDS_LISTED = 3  # a longer list of cable speeds would not be read


class ChangeLog:
    """Looks at a controller a few times a second, and logs whatever is new."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._next_check_at = 0.0
        self._true_since: dict[str, float] = {}  # for each message that holds now
        self._logged: set[str] = set()  # those of them that have been logged
        self._cable_states = ChangeDetector()
        self._cables_asleep = 0  # as last logged
        self._plans_taken = 0  # by an observer, when its possible saving was last looked at

    def advance(self, now: float) -> None:
        """Log the changes since the last check, if another check is due."""
        if now < self._next_check_at:
            return
        self._next_check_at = now + CHECK_INTERVAL_SECONDS
        self._log_steady_messages(now)
        self._log_saving()
        if isinstance(self._controller, Observer):
            self._log_possible_saving(self._controller)

    def _log_steady_messages(self, now: float) -> None:
        """Log each warning, and the size of the network, once it has held for a while. If it returns, log it again."""
        log_levels = dict.fromkeys(explanations.warnings(self._controller), logging.WARNING)
        network = self._controller.layout.network
        if network is not None:
            log_levels[_describe(network)] = logging.INFO
        self._true_since = {message: self._true_since.get(message, now) for message in log_levels}
        self._logged &= log_levels.keys()
        for message, log_level in log_levels.items():
            if message not in self._logged and now >= self._true_since[message] + STEADY_SECONDS:
                self._logged.add(message)
                log.log(log_level, "%s", message)

    def _log_saving(self) -> None:
        """Log the saving if the number of sleeping cables has changed.

        The `sleeper` puts cables to sleep and wakes them. Nothing is logged while it is in the middle of doing so.
        """
        sleeper = self._controller.sleeper
        if sleeper.busy or not self._cable_states.changed(sleeper.revision):
            return
        saving = accounting.actual_saving(self._controller)
        if saving.cables_asleep != self._cables_asleep:
            self._cables_asleep = saving.cables_asleep
            log.info(
                "%d of %d cables are asleep (%s), saving a modelled %.4g W, %.1f%% of the whole network's power",
                saving.cables_asleep,
                saving.cables,
                self._controller.policy.intent.reason,
                saving.watts_saved,
                saving.percent_saved,
            )

    def _log_possible_saving(self, observer: Observer) -> None:
        """Log what each new plan of an observer would save."""
        if observer.policy.plans_taken == self._plans_taken:
            return
        self._plans_taken = observer.policy.plans_taken
        if possible := accounting.possible_saving(observer):
            log.info(
                "%d of %d cables could sleep, saving a modelled %.4g W, %.1f%% of the whole network's power. "
                "The traffic is %s",
                possible.cables_asleep,
                possible.cables,
                possible.watts_saved,
                possible.percent_saved,
                HOW_TRAFFIC_IS_ESTIMATED,
            )


def _describe(network: Network) -> str:
    """Return a sentence on the network's size, its cables' speeds, and where its watts come from."""
    cables = sum(link.cables for link in network.links)
    size = f"{len(network.nodes)} switches and {len(network.links)} links, with {cables} cables"
    speeds = {link.cable_mbps or link.state_at(link.top_level).mbps for link in network.links}
    if 0 < len(speeds) <= MOST_SPEEDS_LISTED:
        speed_list = " or ".join(f"{mbps:g}" for mbps in sorted(speeds))
        size += f" of {speed_list} Mb/s"
    return f"the network has {size}; watts are modelled, from {network.power_figures}"
