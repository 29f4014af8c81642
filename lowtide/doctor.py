"""The checks of `lowtide doctor`: whether this machine and its switches are fit for a controller.

If a controller is already running, the doctor asks it about the switches. Otherwise the doctor listens in the
controller's place, and notes the switches that connect. It changes no switch. A *dpid* (datapath id) is
the number by which OpenFlow knows a switch.

A switch's *fail mode* is what it does while it has no controller. In `secure` mode it keeps forwarding by its rules. In
`standalone` mode it becomes a learning switch, which floods for ever in a network that has loops.
"""

from __future__ import annotations

import contextlib
import json
import subprocess
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Literal, NamedTuple

from lowtide.output import status
from lowtide_controller.adapters.journal import Journal
from lowtide_controller.core.messages import commands, events
from lowtide_controller.core.pipelines import requirements
from lowtide_controller.core.topology.matching import listed_dpids
from lowtide_controller.driver import Driver
from lowtide_controller.options import Options
from lowtide_lab import sandbox
from lowtide_optimizer.model.errors import LowtideError
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.service import http
from lowtide_optimizer.service.json_client import NoAnswer, fetch_json

# How long the optimizer or a switch's database has to answer. Both answer at once if they work, and a user is waiting.
TIMEOUT_SECONDS = 5

DEFAULT_DATABASE = ""  # stands for the one that `ovs-vsctl` uses without `--db`


class Finding(NamedTuple):
    """The outcome of one check. A `note` is worth knowing, but does not stop a controller from working."""

    verdict: Literal["ok", "note", "FAILED"]
    text: str


class _Switch(NamedTuple):
    """What is known of a connected switch."""

    name: str
    features: events.Features
    foreign_rules: int  # how many rules of other programs it held when it connected


def examine(options: Options, wait_seconds: float, databases: Sequence[str]) -> Iterator[Finding]:
    """Run every check for a controller with these options, and yield each finding as soon as it is known.

    `wait_seconds` is how long the switches have to connect if no controller is running. `databases` are the Open
    vSwitch databases to ask for fail modes; with none, this machine's own is tried.
    """
    yield Finding("ok", "the options are sound")  # they were validated when they were built
    yield _check_optimizer(options)
    yield _check_lab()
    switches = yield from _find_switches(options, wait_seconds)
    for node_id, dpid in _expected_dpids(options).items():
        if dpid not in switches:
            yield Finding("FAILED", f"node {node_id}: no switch with dpid {dpid} is connected")
    if not switches:
        return
    fail_modes = yield from _find_fail_modes(databases)
    for dpid, switch in sorted(switches.items()):
        yield from _check_features(switch, options.settings)
        yield _check_fail_mode(switch.name, fail_modes.get(dpid))


def _check_optimizer(options: Options) -> Finding:
    """Check that the optimizer at `--optimizer` answers or, if there is none, that the local search is compiled.

    The local search is the heuristic that improves plans. Numba compiles it to machine code once, and caches that.
    """
    if options.optimizer:
        try:
            fetch_json(f"{options.optimizer.rstrip('/')}/openapi.json", options.token, seconds=TIMEOUT_SECONDS)
        except NoAnswer as error:
            return Finding("FAILED", f"the optimizer at {options.optimizer} {error}")
        return Finding("ok", f"the optimizer at {options.optimizer} answers")
    if cache.is_warm():
        return Finding("ok", "the search is compiled")
    return Finding("note", "the search is not compiled yet, so the first minute's plans will be worse")


def _check_lab() -> Finding:
    """Check whether `lowtide lab` could run here. A controller does not need that, so this never fails."""
    if reason := sandbox.why_unavailable():
        return Finding("note", reason)
    return Finding("ok", "`lowtide lab` can run here")


def _check_journal(options: Options) -> Finding:
    """Check that the journal, where a controller lists what it has put to sleep, can be opened and lists nothing."""
    try:
        state_folder = options.access.state_folder(options.access.listen.port)
        with contextlib.closing(Journal(state_folder)) as journal:
            to_restore = journal.read()
    except LowtideError as error:
        return Finding("FAILED", str(error).replace("\n", ". "))
    if to_restore.ports or to_restore.rates:
        counts = f"{len(to_restore.ports)} ports asleep and {len(to_restore.rates)} links slowed"
        return Finding("note", f"{journal.path} lists {counts}; `lowtide wake` or the next run restores them")
    return Finding("ok", f"the state can be kept in {journal.path.parent}")


def _expected_dpids(options: Options) -> Mapping[str, int]:
    """The datapath id of each node in the network file. Without a network file, no switch is expected."""
    return listed_dpids(options.network) if options.network else {}


def _find_switches(options: Options, wait_seconds: float) -> Generator[Finding, None, dict[int, _Switch]]:
    """Return the connected switches by dpid, from a running controller or else by listening.

    Findings are yielded on the way, and the caller gets the switches as the value of `yield from`. The journal is
    checked only if no controller is running.
    """
    try:
        nodes = status.fetch(options.http, options.token).status.nodes
    except LowtideError:
        yield _check_journal(options)
        return (yield from _listen_for_switches(options, wait_seconds))
    yield Finding("ok", f"a controller is running, with its status at {options.http}")
    return {
        node.dpid: _Switch(node.id, events.Features(**asdict(node.features)), node.foreign_rules)
        for node in nodes
        if node.connected
    }


class _SwitchCollector:
    """A stand-in for the controller's core, which notes each switch that connects and sends it nothing."""

    def __init__(self) -> None:
        self.switches: dict[int, _Switch] = {}  # by dpid

    def handle(self, event: events.Event, now: float) -> None:
        """Note a switch that has connected, and ignore every other event."""
        if isinstance(event, events.SwitchConnected):
            name = event.name or f"{event.dpid:016x}"
            self.switches[event.dpid] = _Switch(name, event.features, event.foreign_rules)

    def advance(self, now: float) -> list[commands.Command]:
        """Return no commands, so that no switch is changed."""
        return []


def _listen_for_switches(options: Options, wait_seconds: float) -> Generator[Finding, None, dict[int, _Switch]]:
    """Listen at the controller's address, and return the switches that connect, by dpid. Yields findings.

    With a network file, the wait ends as soon as all of its switches have connected.
    """
    collector = _SwitchCollector()
    address = options.access.listen
    try:
        http.listen_for_http(options.http, options.token).close()  # only to see that the address is free
        driver = Driver(collector, options.access, http.listen(address, "--listen"), journal=None)
    except LowtideError as error:
        yield Finding("FAILED", str(error))
        return {}
    yield Finding("ok", f"{options.http} and {address} are free; waiting up to {wait_seconds:g} s for switches")

    expected = set(_expected_dpids(options).values())
    deadline = time.monotonic() + wait_seconds
    while time.monotonic() < deadline:
        if expected and expected.issubset(collector.switches):
            break
        driver.step()
    if not collector.switches:
        yield Finding("note", f"no switch connected to {address} with OpenFlow 1.3, so none was checked")
    return collector.switches


def _check_features(switch: _Switch, settings: Settings) -> Iterator[Finding]:
    """Report each feature that a switch lacks. It is a failure if plans of these settings cannot do without it."""
    has_what_plans_need = True
    for shortcoming in requirements.shortcomings(switch.features, switch.foreign_rules, settings):
        if shortcoming.serious:
            has_what_plans_need = False
            yield Finding("FAILED", f"switch {switch.name} {shortcoming.text}")
        else:
            yield Finding("note", f"switch {switch.name} {shortcoming.text}")
    if has_what_plans_need:
        yield Finding("ok", f"switch {switch.name} has the features that {settings.model} needs")


def _find_fail_modes(databases: Sequence[str]) -> Generator[Finding, None, dict[int, str]]:
    """Return the fail modes that these databases know, by dpid. Yields a finding for each that cannot be read.

    OpenFlow cannot tell a switch's fail mode, but Open vSwitch's database can. This machine need not have one, so it
    is no failure if the default database cannot be read.
    """
    fail_modes: dict[int, str] = {}
    for database in databases or [DEFAULT_DATABASE]:
        try:
            fail_modes |= _read_fail_modes(database)
        except (OSError, subprocess.CalledProcessError):
            if database != DEFAULT_DATABASE:
                yield Finding("FAILED", f"--ovsdb {database}: ovs-vsctl cannot read it")
    return fail_modes


def _read_fail_modes(database: str) -> dict[int, str]:
    """Ask `ovs-vsctl` for each bridge's fail mode, by dpid."""
    command = ["ovs-vsctl", f"--timeout={TIMEOUT_SECONDS}", "--format=json", "--columns=datapath_id,fail_mode"]
    if database != DEFAULT_DATABASE:
        command.append(f"--db={database}")
    listing = subprocess.run([*command, "list", "Bridge"], capture_output=True, check=True).stdout

    fail_modes = {}
    for dpid, mode in json.loads(listing)["data"]:
        # A column that is not set comes as an empty set, not as a string. The default fail mode is standalone.
        if isinstance(dpid, str):
            fail_modes[int(dpid, 16)] = mode if isinstance(mode, str) else "standalone"
    return fail_modes


def _check_fail_mode(switch_name: str, mode: str | None) -> Finding:
    """Check that a switch is in fail mode `secure`. `mode` is None if no database knows the switch."""
    if mode == "secure":
        return Finding("ok", f"switch {switch_name} is in fail mode secure")
    if mode is None:
        return Finding(
            "note", f"switch {switch_name}: its fail mode must be secure, and is not known; give --ovsdb, or look"
        )
    return Finding(
        "FAILED",
        f"switch {switch_name} is in fail mode {mode}, and would loop if the controller left; "
        "run `ovs-vsctl set-fail-mode BRIDGE secure`",
    )
