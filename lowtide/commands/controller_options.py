"""The options of the commands that deal with switches, and the configuration file that can hold them all."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lowtide.commands.options import (
    PATH,
    Decorator,
    from_flags,
    log_option,
    option,
    settings_from,
    solve_options,
    together,
    token_option,
)
from lowtide_controller import defaults
from lowtide_optimizer.model.errors import InputError

if TYPE_CHECKING:
    from lowtide_controller.options import Access, Options
    from lowtide_optimizer.model.network import Network


def config_option() -> Decorator:
    def take_as_defaults(context: click.Context, _: click.Parameter, path: Path | None) -> None:
        if path is not None:
            from lowtide_controller.adapters.config import read_config

            context.default_map = read_config(path)

    text = "A YAML file of options. Flags override it."
    return click.option(
        "--config", metavar="FILE", type=PATH, is_eager=True, expose_value=False, callback=take_as_defaults, help=text
    )


def access_options(start: defaults.Start) -> Decorator:
    state = f"Where the list of sleeping ports is kept.  [default: {start.state_dir}]"
    return together(
        config_option(),
        option("--listen", "HOST:PORT", str, defaults.LISTEN_ADDRESS, "Where switches connect."),
        option("--state-dir", "DIR", PATH, None, state),
        option("--runtime", "os-ken|ryu", click.Choice(["os-ken", "ryu"]), "os-ken", "The OpenFlow library."),
        option("--tls-cert", "FILE", PATH, None, "The controller's certificate. With it, switches must use TLS."),
        option("--tls-key", "FILE", PATH, None, "Its private key."),
        option("--tls-ca", "FILE", PATH, None, "The authority that signed the switches' certificates."),
        option("--power-hook", "COMMAND", str, None, "A command that sets a link's speed. It is run with no shell."),
    )


def pace_options(start: defaults.Start) -> Decorator:
    gain = "The percentage that a plan must save if it changes everything; less if it changes less."
    return together(
        option("--interval", "S", float, start.interval, "Seconds between plans."),
        option("--memory", "S", float, start.memory, "How many seconds the forecast looks back."),
        option("--min-awake", "S", float, start.min_awake, "How many seconds a woken cable stays up."),
        option("--min-gain", "PERCENT", float, defaults.MIN_GAIN_PERCENT, gain),
    )


def run_options(start: defaults.Start) -> Decorator:
    return together(
        access_options(start),
        click.option("--observe", is_flag=True, help="Change nothing, and report what could be saved."),
        option("--http", "HOST:PORT", str, start.http, "Where the dashboard, the API and the metrics are served."),
        token_option(),
        option(
            "--optimizer", "URL", str, None, "A running `lowtide serve`. Without it, the controller starts its own."
        ),
        log_option(),
        option("--record", "TRACE.csv", PATH, None, "Add each interval's matrix to this trace, for `lowtide replay`."),
        pace_options(start),
        solve_options(defaults.MAX_UTILIZATION, start.time_limit),
    )


def network_from(flags: Mapping[str, Any]) -> Network | None:
    from lowtide_optimizer.inputs.sources import load_network
    from lowtide_optimizer.model.presets import Presets

    settings = settings_from(flags)
    presets = Presets(settings.cable_mbps, settings.power)
    return None if flags["network"] is None else load_network(flags["network"], presets)


def access_from(flags: Mapping[str, Any]) -> Access:
    from lowtide_controller.adapters import power_hook
    from lowtide_controller.openflow import runtimes
    from lowtide_controller.openflow.tls import Credentials
    from lowtide_controller.options import Access
    from lowtide_optimizer.service.http import Address

    files, tls = {name: flags[f"tls_{name}"] for name in Credentials._fields}, None
    if any(files.values()):
        if missing := [f"--tls-{name}" for name, path in files.items() if path is None]:
            raise InputError(f"TLS also needs {' and '.join(missing)}")
        (tls := Credentials(**files)).context()
    runtimes.require(flags["runtime"])
    command = () if flags["power_hook"] is None else power_hook.parse(flags["power_hook"])
    return Access(Address.parse(flags["listen"]), flags["state_dir"], flags["runtime"], tls, command)


def options_from(flags: Mapping[str, Any], network: Network | None) -> Options:
    from lowtide_controller.adapters.recorder import network_path
    from lowtide_controller.core.policy.policy import Pace
    from lowtide_controller.options import Options
    from lowtide_optimizer.formats.text.writing import check_output
    from lowtide_optimizer.service.client import split_url
    from lowtide_optimizer.service.http import Address
    from lowtide_optimizer.service.tokens import read_token

    if flags["record"] is not None:
        for path in (flags["record"], network_path(flags["record"])):
            check_output(path, [flags.get("network")], "--record")
    if flags["optimizer"] is not None:
        split_url(flags["optimizer"])
    return Options(
        network=network,
        settings=settings_from(flags),
        pace=from_flags(Pace, flags),
        access=access_from(flags),
        http=Address.parse(flags["http"]),
        optimizer=flags["optimizer"],
        token=read_token(flags["token_file"]),
        observe=flags["observe"],
        log_format=flags["log_format"],
        record=flags["record"],
    )
