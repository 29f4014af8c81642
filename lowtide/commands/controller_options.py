"""Declare the command-line options of a controller, and `--config`, the YAML file that can hold them all.

`run`, `lab` and `doctor` take every one of them; `wake`, `status` and `replay` take some. Each function returns a click
decorator, and `lowtide.commands.flags` reads the values. A few defaults differ between a real network, a replay and a
lab, so a command passes in its own set as `command_defaults`.
"""

from __future__ import annotations

from pathlib import Path

import click

from lowtide.commands.options import PATH, Decorator, log_option, option, option_group, solve_options, token_option
from lowtide_controller import defaults


def config_option() -> Decorator:
    """The option that names a file of options. Its values become the command's defaults, so flags override them."""
    return click.option(
        "--config",
        metavar="FILE",
        type=PATH,
        is_eager=True,  # the file must be read before the other options look for their defaults
        expose_value=False,
        callback=_use_config_as_defaults,
        help="A YAML file of options. Flags override it.",
    )


def _use_config_as_defaults(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is not None:
        from lowtide_controller.adapters.config import read_config

        context.default_map = read_config(path)


def access_options(command_defaults: defaults.Defaults) -> Decorator:
    """The options that say how the switches are reached, and where the list of sleeping ports is kept."""
    return option_group(
        config_option(),
        option("--listen", metavar="HOST:PORT", default=defaults.LISTEN_ADDRESS, help="Where switches connect."),
        option(
            "--state-dir",
            metavar="DIR",
            type=PATH,
            help=f"Where the list of sleeping ports is kept.  [default: {command_defaults.state_dir}]",
        ),
        option(
            "--runtime",
            metavar="os-ken|ryu",
            type=click.Choice(["os-ken", "ryu"]),
            default="os-ken",
            help="The OpenFlow library.",
        ),
        option(
            "--tls-cert",
            metavar="FILE",
            type=PATH,
            help="The controller's certificate. With it, switches must use TLS.",
        ),
        option("--tls-key", metavar="FILE", type=PATH, help="Its private key."),
        option("--tls-ca", metavar="FILE", type=PATH, help="The authority that signed the switches' certificates."),
        option("--power-hook", metavar="COMMAND", help="A command that sets a link's speed. It is run with no shell."),
    )


def policy_options(command_defaults: defaults.Defaults) -> Decorator:
    """The options that say how often the controller plans, and how readily it changes the network."""
    return option_group(
        option("--interval", metavar="S", type=float, default=command_defaults.interval, help="Seconds between plans."),
        option(
            "--memory",
            metavar="S",
            type=float,
            default=command_defaults.memory,
            help="How many seconds the forecast looks back.",
        ),
        option(
            "--min-awake",
            metavar="S",
            type=float,
            default=command_defaults.min_awake,
            help="How many seconds a woken cable stays up.",
        ),
        option(
            "--min-gain",
            metavar="PERCENT",
            type=float,
            default=defaults.MIN_GAIN_PERCENT,
            help="The percentage that a new plan must save to replace the current one; less for a smaller change.",
        ),
    )


def run_options(command_defaults: defaults.Defaults) -> Decorator:
    """Every option of a controller, as `lowtide run` takes them."""
    return option_group(
        access_options(command_defaults),
        click.option("--observe", is_flag=True, help="Change nothing, and report what could be saved."),
        option(
            "--http",
            metavar="HOST:PORT",
            default=command_defaults.http,
            help="Where the dashboard, the API and the metrics are served.",
        ),
        token_option(),
        option(
            "--optimizer", metavar="URL", help="A running `lowtide serve`. Without it, the controller starts its own."
        ),
        log_option(),
        option(
            "--record",
            metavar="TRACE.csv",
            type=PATH,
            help="Add each interval's measured traffic to this file, for `lowtide replay`.",
        ),
        policy_options(command_defaults),
        solve_options(defaults.MAX_UTILIZATION, command_defaults.time_limit),
    )
