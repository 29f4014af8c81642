"""`lowtide wake`: stand in for a controller that is gone, just long enough to undo its savings."""

from __future__ import annotations

import contextlib
import logging
import time

from lowtide_controller.adapters.journal import Journal
from lowtide_controller.core.messages.events import Owed
from lowtide_controller.core.waker import Waker
from lowtide_controller.driver import Driver
from lowtide_controller.options import Access
from lowtide_optimizer.model.errors import InputError, LowtideError
from lowtide_optimizer.service import http

log = logging.getLogger(__name__)


def wake(access: Access, seconds: float, *, every_trunk: bool) -> str:
    """Returns what was done, or raises what was not."""
    folder = access.folder(access.listen.port)
    if not (every_trunk or folder.is_dir()):
        raise InputError(f"{folder}: there is no such folder; give the controller's --state-dir, or use --all")
    with contextlib.closing(Journal(folder)) as journal:
        owed = _read(journal, every_trunk=every_trunk)
        waker = Waker(owed, every_trunk=every_trunk, hooked=bool(access.power_hook))
        if waker.stopped:
            return f"Nothing is asleep or slowed, by {journal.path}."
        driver = Driver(waker, access, http.listen(access.listen, "--listen"), journal)
        log.info("waiting up to %g s for the switches to connect to %s", seconds, access.listen)
        deadline = time.monotonic() + seconds
        while not waker.stopped and time.monotonic() < deadline:
            driver.step()
    if not (waker.inventory.switches or waker.stopped):
        raise LowtideError(f"no switch connected to {access.listen} in {seconds:g} s; check --listen, or raise --wait")
    if ports := waker.sleeper.owed():
        raise LowtideError(
            f"could not wake {', '.join(map(waker.inventory.describe, ports))}; they stay in the journal"
        )
    if links := sorted(order.link for order in waker.rates.owed.values()):
        raise LowtideError(f"could not speed up {', '.join(links)}; give the controller's --power-hook, if it had one")
    return f"Turned on {len(waker.woken)} ports, and brought {len(owed.rates)} links back to their fastest."


def _read(journal: Journal, *, every_trunk: bool) -> Owed:
    try:
        return journal.read()
    except InputError:
        if not every_trunk:
            raise
    log.warning("the journal cannot be read, and is kept as %s; any slowed link stays slow", journal.set_aside())
    return Owed()
