"""`lowtide wake`: turn on the ports, and speed up the links, that a controller left behind when it was killed.

It listens on that controller's address just long enough for the switches to reconnect, and restores what the
controller's journal lists. It changes no flow entry.

The *journal* is the file in which a controller lists the ports that it has turned off and the links that it has slowed.
A *trunk* is a port that leads to another switch.
"""

from __future__ import annotations

import contextlib
import logging
import time

from lowtide_controller.adapters.journal import Journal
from lowtide_controller.core.messages.events import JournalContents
from lowtide_controller.core.waker import Waker
from lowtide_controller.driver import Driver
from lowtide_controller.options import SwitchAccess
from lowtide_optimizer.model.errors import InputError, LowtideError
from lowtide_optimizer.service import http

log = logging.getLogger(__name__)


def wake(access: SwitchAccess, seconds: float, *, every_trunk: bool) -> str:
    """Restore what the journal lists, waiting up to `seconds` for the switches, and return a summary for the user.

    With `every_trunk` (--all), every port that Lowtide's flow entries treat as a trunk is turned on too, even if the
    journal is missing or damaged. Raises LowtideError if no switch connects, or a port or link is not restored, and
    InputError if the journal's folder is missing or in use, or the journal is damaged.
    """
    folder = access.state_folder(access.listen.port)
    if not (every_trunk or folder.is_dir()):
        raise InputError(f"{folder}: there is no such folder; give the controller's --state-dir, or use --all")

    with contextlib.closing(Journal(folder)) as journal:
        to_restore = _read_journal(journal, tolerate_damage=every_trunk)
        waker = Waker(to_restore, every_trunk=every_trunk, hooked=bool(access.power_hook))
        if waker.stopped:
            return f"Nothing is asleep or slowed, by {journal.path}."
        driver = Driver(waker, access, http.listen(access.listen, "--listen"), journal)
        log.info("waiting up to %g s for the switches to connect to %s", seconds, access.listen)
        deadline = time.monotonic() + seconds
        while not waker.stopped and time.monotonic() < deadline:
            driver.step()

    if not (waker.inventory.switches or waker.stopped):
        raise LowtideError(f"no switch connected to {access.listen} in {seconds:g} s; check --listen, or raise --wait")
    _check_all_restored(waker)
    return f"Turned on {len(waker.woken)} ports, and brought {len(to_restore.rates)} links back to their fastest."


def _read_journal(journal: Journal, *, tolerate_damage: bool) -> JournalContents:
    """Read the journal. With `tolerate_damage`, one that cannot be read is set aside and counts as empty."""
    try:
        return journal.read()
    except InputError:
        if not tolerate_damage:
            raise
    kept_as = journal.set_aside()
    log.warning("the journal cannot be read, and is kept as %s; any slowed link stays slow", kept_as)
    return JournalContents()


def _check_all_restored(waker: Waker) -> None:
    """Raise LowtideError, with their names, if any ports are still asleep or any links still slowed.

    The waker's `sleeper` tracks the ports that were turned off. Each of its `restoring_orders` is an instruction to set
    one link back to its fastest speed.
    """
    ports = [waker.inventory.describe(port) for port in waker.sleeper.ports_to_wake()]
    if ports:
        raise LowtideError(f"could not wake {', '.join(ports)}; they stay in the journal")
    links = sorted(order.link for order in waker.speeds.restoring_orders.values())
    if links:
        raise LowtideError(f"could not speed up {', '.join(links)}; give the controller's --power-hook, if it had one")
