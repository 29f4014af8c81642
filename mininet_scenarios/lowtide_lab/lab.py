"""Run a lab from start to end: build the emulated network, start a controller on it, and play traffic or give a prompt.

`run` stays in the user's process. It starts a child in a *sandbox*, which is a set of private namespaces, and all the
rest happens there. When that child ends the kernel removes everything in the sandbox, so nothing here cleans up.

A *scenario* is a network and its traffic, scaled down to speeds that one machine can emulate. A *paused* controller
forwards traffic, but keeps every cable awake until it is resumed.
"""

from __future__ import annotations

import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from lowtide_controller.core.status_model import Status
from lowtide_controller.options import Options
from lowtide_lab import day, display, prompt, sandbox, shell, vswitch
from lowtide_lab.controller_process import ControllerProcess, adapt_options
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import TrafficGenerator
from lowtide_lab.scenarios import Scenario
from lowtide_lab.stage import Play, RunningLab
from lowtide_optimizer.service import http
from lowtide_optimizer.system.logs import escape_unencodable_output
from lowtide_optimizer.system.processes import ChildProcess

STOP_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGINT)
DISCOVERY_TIMEOUT_SECONDS = 120  # running out ends the lab, so this allows for a large network on a busy machine


def run(scenario: Scenario, options: Options, play: Play | None) -> int:
    """Run a lab of this scenario under a controller with these options, and return the exit status.

    `play` is called in the sandbox once the lab is ready, to send the traffic. With None, the user gets Mininet's
    prompt instead.
    """
    # With traffic to play, the controller starts paused. A day begins at its peak, and a plan that was made for the
    # silence before it would not survive that step.
    options = replace(adapt_options(options, scenario.network), paused=play is not None)
    sandbox.require_available()

    # Both are opened out here and passed in, so that the user can reach the dashboard from outside the sandbox.
    with (
        http.listen_for_http(options.http, options.token) as http_listener,
        Path("/proc/self/ns/net").open() as outside_namespace,
    ):
        fds = (http_listener.fileno(), outside_namespace.fileno())
        child = ChildProcess(_run_in_sandbox, scenario, options, play, *fds, under=sandbox.UNSHARE, pass_fds=fds)

    def forward_signal(signal_number: int, _frame: object) -> None:
        child.send_signal(signal_number)

    for signal_number in STOP_SIGNALS:
        signal.signal(signal_number, forward_signal)
    if play is None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # at the prompt, Ctrl-C only ends a command
    return child.wait()


def _run_in_sandbox(scenario: Scenario, options: Options, play: Play | None, http_fd: int, outside_fd: int) -> int:
    """The main function of the sandbox's first process. Returns the exit status."""
    for signal_number in STOP_SIGNALS:
        signal.signal(signal_number, _exit_on_signal)
    escape_unencodable_output()
    logging.basicConfig(format="Warning: %(message)s")
    try:
        sandbox.set_up()
        _build_and_play(scenario, options, play, http_fd, outside_fd)
    except shell.LabError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    return 0


def _exit_on_signal(signal_number: int, _frame: object) -> None:
    """Exit at once, with the status that a shell gives for this signal. The kernel does all the cleaning up."""
    os._exit(128 + signal_number)


def _build_and_play(scenario: Scenario, options: Options, play: Play | None, http_fd: int, outside_fd: int) -> None:
    """Build the network, wait until the controller knows all of it, and then play the traffic or give the prompt.

    A controller that only observes installs no rules. So with `--observe`, an ordinary controller runs first, paused,
    and the observer replaces it. The rules that the first one leaves behind do the forwarding.
    """
    display.show_scenario(scenario)
    switch_listener = http.listen(options.access.listen, "--listen")
    http_listener = socket.socket(fileno=http_fd)
    start_controller = partial(ControllerProcess, switches=switch_listener, http=http_listener, outside_fd=outside_fd)
    control = start_controller(replace(options, observe=False, paused=options.paused or options.observe))

    vswitch.start()
    emulation = Emulation(scenario.network, http.Address.of(switch_listener))
    _wait_for_status(
        control, "the controller to find every cable", lambda status: has_discovered_network(status, emulation)
    )
    display.say(f"The controller has found every cable. Its dashboard is at {control.url}/")
    generator = None if play is None else _start_generator(emulation, control)

    if options.observe:
        control.stop()
        control = start_controller(options)
        _wait_for_status(control, "the observer", lambda status: len(status.links) == len(emulation.cables))

    if play is not None and generator is not None:
        play(RunningLab(scenario, emulation, control, generator))
    else:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # the prompt handles Ctrl-C itself
        prompt.interact(emulation, control)
        control.stop()


def has_discovered_network(status: Status, emulation: Emulation) -> bool:
    """Whether the controller with this status knows every switch, cable and host port, and has installed its rules."""
    host_ports_found = sum(len(node.host_ports) for node in status.nodes)
    cables_built = sum(len(cables) for cables in emulation.cables.values())
    return (
        status.settled
        and len(status.nodes) == len(emulation.switch_names)
        and status.power.cables == cables_built
        and host_ports_found == len(emulation.hosts)
    )


def _wait_for_status(control: ControllerProcess, what: str, condition: Callable[[Status], bool]) -> None:
    """Wait until the controller's status meets a condition. `what` names it in the error if the time runs out."""
    shell.wait_for(what, lambda: condition(control.status()), seconds=DISCOVERY_TIMEOUT_SECONDS)


def _start_generator(emulation: Emulation, control: ControllerProcess) -> TrafficGenerator:
    """Start the traffic generator, whose hosts announce themselves, and wait until the controller knows them all."""

    def knows_every_host(status: Status) -> bool:
        hosts_found = sum(len(node.hosts) for node in status.nodes)
        return status.settled and hosts_found >= len(emulation.hosts)

    generator = TrafficGenerator(emulation.hosts)
    _wait_for_status(control, "the controller to find every host", knows_every_host)
    return generator


def play_day(day_seconds: float, running_lab: RunningLab) -> None:
    """Play the scenario's synthetic day, printing each hour and then the day's result.

    With `day_seconds` bound, this is a `play` for `run`.
    """
    display.show_day_heading(running_lab.scenario, day_seconds)
    hours = []
    for hour in day.play(
        running_lab.scenario, running_lab.emulation, running_lab.control, running_lab.generator, day_seconds
    ):
        display.show_hour(hour)
        hours.append(hour)
    counts = running_lab.finish()
    display.say("")
    ports_left_off = len(vswitch.disabled_ports())
    print(display.day_summary(running_lab.scenario.network, hours, counts, ports_left_off))
