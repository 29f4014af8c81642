"""Check a machine and its switches before, or while, a controller runs."""

from __future__ import annotations

import contextlib
import json
import subprocess
import time
from collections.abc import Generator, Iterator, Sequence
from typing import Literal, NamedTuple

from lowtide.output import status
from lowtide_controller.adapters.journal import Journal
from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.pipelines import requirements
from lowtide_controller.core.topology.layout import listed_dpids
from lowtide_controller.driver import Driver
from lowtide_controller.options import Options
from lowtide_lab import sandbox
from lowtide_optimizer.model.errors import LowtideError
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.service import http
from lowtide_optimizer.service.json_client import NoAnswer, ask


class Finding(NamedTuple):
    verdict: Literal["ok", "note", "FAILED"]
    text: str


class _Switch(NamedTuple):
    name: str
    features: on.Features
    foreign_rules: int


Findings = Iterator[Finding]


def examine(options: Options, seconds: float, databases: Sequence[str]) -> Findings:
    yield from _machine(options)
    try:
        nodes = status.fetch(options.http, options.token)["nodes"]
    except LowtideError:
        yield from _journal(options)
        switches = yield from _call_the_roll(options, seconds)
    else:
        yield Finding("ok", f"a controller is running, with its status at {options.http}")
        connected = (node for node in nodes if node["connected"])
        switches = {n["dpid"]: _Switch(n["id"], on.Features(**n["features"]), n["foreign_rules"]) for n in connected}
    for node_id, dpid in listed_dpids(options.network).items() if options.network else ():
        if dpid not in switches:
            yield Finding("FAILED", f"node {node_id}: no switch with dpid {dpid} is connected")
    modes = (yield from _fail_modes(databases)) if switches else {}
    for dpid, switch in sorted(switches.items()):
        lacks = list(requirements.lacks(switch.features, switch.foreign_rules, options.settings))
        yield from (Finding("FAILED" if lack.grave else "note", f"switch {switch.name} {lack.text}") for lack in lacks)
        if not any(lack.grave for lack in lacks):
            yield Finding("ok", f"switch {switch.name} has the features that {options.settings.model} needs")
        yield _fail_mode(switch.name, modes.get(dpid))


def _machine(options: Options) -> Findings:
    yield Finding("ok", "the options are sound")
    if options.optimizer:
        try:
            ask(f"{options.optimizer.rstrip('/')}/openapi.json", options.token, seconds=5)
            yield Finding("ok", f"the optimizer at {options.optimizer} answers")
        except NoAnswer as error:
            yield Finding("FAILED", f"the optimizer at {options.optimizer} {error}")
    elif cache.is_warm():
        yield Finding("ok", "the search is compiled")
    else:
        yield Finding("note", "the search is not compiled yet, so the first minute's plans will be worse")
    obstacle = sandbox.obstacle()
    yield Finding("note", obstacle) if obstacle else Finding("ok", "`lowtide lab` can run here")


def _journal(options: Options) -> Findings:
    try:
        with contextlib.closing(Journal(options.access.folder(options.access.listen.port))) as journal:
            owed = journal.read()
    except LowtideError as error:
        yield Finding("FAILED", str(error).replace("\n", ". "))
        return
    if owed.ports or owed.rates:
        left = f"{len(owed.ports)} ports asleep and {len(owed.rates)} links slowed"
        yield Finding("note", f"{journal.path} lists {left}; `lowtide wake` or the next run restores them")
    else:
        yield Finding("ok", f"the state can be kept in {journal.path.parent}")


class _Roll(dict[int, _Switch]):
    """A core that only notes who connects."""

    def handle(self, event: on.Event, now: float) -> None:
        if isinstance(event, on.SwitchConnected):
            self[event.dpid] = _Switch(event.name or f"{event.dpid:016x}", event.features, event.foreign_rules)

    def advance(self, now: float) -> list[do.Command]:
        return []


def _call_the_roll(options: Options, seconds: float) -> Generator[Finding, None, dict[int, _Switch]]:
    """With a network file, it ends as soon as all its switches have come."""
    roll, listen = _Roll(), options.access.listen
    try:
        http.listen_for_http(options.http, options.token).close()
        driver = Driver(roll, options.access, http.listen(listen, "--listen"), journal=None)
    except LowtideError as error:
        yield Finding("FAILED", str(error))
        return roll
    yield Finding("ok", f"{options.http} and {listen} are free; waiting up to {seconds:g} s for switches")
    expected, deadline = (
        set(listed_dpids(options.network).values()) if options.network else None,
        time.monotonic() + seconds,
    )
    while time.monotonic() < deadline and not (expected and expected <= roll.keys()):
        driver.step()
    if not roll:
        yield Finding("note", f"no switch connected to {listen} with OpenFlow 1.3, so none was checked")
    return roll


def _fail_modes(databases: Sequence[str]) -> Generator[Finding, None, dict[int, str]]:
    """OpenFlow cannot tell a fail mode, but Open vSwitch's database can."""
    modes: dict[int, str] = {}
    for database in databases or [""]:
        options = [
            "--timeout=5",
            "--format=json",
            "--columns=datapath_id,fail_mode",
            *[f"--db={database}"] * bool(database),
        ]
        try:
            done = subprocess.run(["ovs-vsctl", *options, "list", "Bridge"], capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            if database:
                yield Finding("FAILED", f"--ovsdb {database}: ovs-vsctl cannot read it")
            continue
        rows = (row for row in json.loads(done.stdout)["data"] if isinstance(row[0], str))
        modes |= {int(dpid, 16): mode if isinstance(mode, str) else "standalone" for dpid, mode in rows}
    return modes


def _fail_mode(name: str, mode: str | None) -> Finding:
    if mode == "secure":
        return Finding("ok", f"switch {name} is in fail mode secure")
    if mode is None:
        return Finding("note", f"switch {name}: its fail mode must be secure, and is not known; give --ovsdb, or look")
    return Finding(
        "FAILED",
        f"switch {name} is in fail mode {mode}, and would loop if the controller left; "
        "run `ovs-vsctl set-fail-mode BRIDGE secure`",
    )
