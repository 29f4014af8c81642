"""Run a lab from start to end."""

from __future__ import annotations

import dataclasses
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from lowtide_controller.options import Options
from lowtide_lab import day, display, prompt, sandbox, shell, vswitch
from lowtide_lab.controller_process import Control, for_the_lab
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import Generator
from lowtide_lab.scenarios import Scenario
from lowtide_lab.stage import Play, Stage
from lowtide_optimizer.service import http
from lowtide_optimizer.system.logs import tolerate_any_name
from lowtide_optimizer.system.processes import Child


def run(scenario: Scenario, options: Options, play: Play | None) -> int:
    """Play traffic, or with None give Mininet's prompt. Returns the exit status."""
    # A day begins at its peak, and a plan made for the silence before it would not survive that step.
    options = dataclasses.replace(for_the_lab(options, scenario.network), paused=play is not None)
    sandbox.require()
    with http.listen_for_http(options.http, options.token) as listener, Path("/proc/self/ns/net").open() as outside:
        fds = (listener.fileno(), outside.fileno())
        child = Child(_inside, scenario, options, play, *fds, under=sandbox.UNSHARE, pass_fds=fds)
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda number, _: child.send_signal(number))
    if play is None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # at the prompt, Ctrl-C only ends a command
    return child.wait()


def _inside(scenario: Scenario, options: Options, play: Play | None, http_fd: int, outside_fd: int) -> int:
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, _leave)
    tolerate_any_name()
    logging.basicConfig(format="Warning: %(message)s")
    try:
        sandbox.furnish()
        display.introduce(scenario)
        switches = http.listen(options.access.listen, "--listen")
        start = partial(Control, switches=switches, http=socket.socket(fileno=http_fd), outside_fd=outside_fd)
        control = start(dataclasses.replace(options, observe=False, paused=options.paused or options.observe))
        vswitch.start()
        emulation = Emulation(scenario.network, http.Address.of(switches))
        _wait_for(control, "the controller to find every cable", lambda status: has_found(status, emulation))
        display.say(f"The controller has found every cable. Its dashboard is at {control.url}/")
        generator = None if play is None else _greet(emulation, control)
        if options.observe:  # the rules that the first controller leaves behind do the forwarding
            control.stop()
            control = start(options)
            _wait_for(control, "the observer", lambda status: len(status["links"]) == len(emulation.cables))
        if generator is None or play is None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            prompt.interact(emulation, control)
            control.stop()
        else:
            play(Stage(scenario, emulation, control, generator))
    except shell.LabError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    return 0


def _leave(number: int, _: object) -> None:
    """Ending is all the clean-up that there is."""
    os._exit(128 + number)


def has_found(status: dict[str, Any], emulation: Emulation) -> bool:
    """Whether a controller knows every cable and host port, and has installed its rules."""
    host_ports = sum(len(node["host_ports"]) for node in status["nodes"])
    cables = sum(map(len, emulation.cables.values()))
    sizes = (len(status["nodes"]), status["power"]["cables"], host_ports)
    return bool(status["settled"]) and sizes == (len(emulation.switch_names), cables, len(emulation.hosts))


def _wait_for(control: Control, what: str, condition: Callable[[dict[str, Any]], bool]) -> None:
    shell.wait_for(what, lambda: condition(control.status()), seconds=120)


def _greet(emulation: Emulation, control: Control) -> Generator:
    def knows_every_host(status: dict[str, Any]) -> bool:
        return bool(status["settled"]) and sum(len(node["hosts"]) for node in status["nodes"]) >= len(emulation.hosts)

    generator = Generator(emulation.hosts)
    _wait_for(control, "the controller to find every host", knows_every_host)
    return generator


def play_day(day_seconds: float, stage: Stage) -> None:
    display.begin_day(stage.scenario, day_seconds)
    hours = []
    for hour in day.play(stage.scenario, stage.emulation, stage.control, stage.generator, day_seconds):
        display.show(hour)
        hours.append(hour)
    tally = stage.finish()
    display.say("")
    print(display.day_summary(stage.scenario.network, hours, tally, len(vswitch.disabled_ports())))
