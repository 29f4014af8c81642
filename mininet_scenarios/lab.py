"""Run a lab from start to end."""

from __future__ import annotations

import dataclasses
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.options import Options
from mininet_scenarios import day, display, prompt, sandbox, shell, vswitch, wiring
from mininet_scenarios.control import Control
from mininet_scenarios.emulation import Emulation
from mininet_scenarios.generator import Generator
from mininet_scenarios.scenarios import Scenario
from optimizer import http
from optimizer.children import Child
from optimizer.logs import tolerate_any_name


def run(scenario: Scenario, options: Options, day_seconds: float | None) -> int:
    """Play a day, or with None give Mininet's prompt. Returns the exit status."""
    # A day begins at its peak, and a plan made for the silence before it would not survive that step.
    options = dataclasses.replace(options, network=wiring.wired(scenario.network)[0], paused=day_seconds is not None)
    sandbox.require()
    with http.listen(options.http, "--http") as listener, Path("/proc/self/ns/net").open() as outside:
        fds = (listener.fileno(), outside.fileno())
        child = Child(_inside, scenario, options, day_seconds, *fds, under=sandbox.UNSHARE, pass_fds=fds)
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda number, _: child.send_signal(number))
    if day_seconds is None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # at the prompt, Ctrl-C only ends a command
    return child.wait()


def _inside(scenario: Scenario, options: Options, day_seconds: float | None, http_fd: int, outside_fd: int) -> int:
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, _leave)
    tolerate_any_name()
    logging.basicConfig(format="Warning: %(message)s")
    try:
        sandbox.furnish()
        display.introduce(scenario)
        switches = http.listen(options.listen, "--listen")
        control = Control(options, switches, socket.socket(fileno=http_fd), outside_fd)
        vswitch.start()
        emulation = Emulation(scenario.network, http.Address.of(switches))
        _wait_for(control, "the controller to find every cable", lambda status: has_found(status, emulation))
        display.say(f"The controller has found every cable. Its status is at {control.url}")
        if day_seconds is None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            prompt.interact(emulation, control)
            control.stop()
        else:
            _play(scenario, emulation, control, day_seconds)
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


def _play(scenario: Scenario, emulation: Emulation, control: Control, day_seconds: float) -> None:
    def knows_every_host(status: dict[str, Any]) -> bool:
        return bool(status["settled"]) and sum(len(node["hosts"]) for node in status["nodes"]) >= len(emulation.hosts)

    generator = Generator(emulation.hosts)
    _wait_for(control, "the controller to find every host", knows_every_host)
    display.begin_day(scenario, day_seconds)
    hours = []
    for hour in day.play(scenario, emulation, control, generator, day_seconds):
        display.show(hour)
        hours.append(hour)
    control.stop()  # under traffic, since stopping must cost no packet either
    tally = generator.finish()
    display.say("")
    print(display.day_summary(scenario.network, hours, tally, len(vswitch.disabled_ports())))
