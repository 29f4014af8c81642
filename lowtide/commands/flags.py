"""Turn a command's parsed options into what it works with: settings, a controller's options, a network and traffic.

`flags` is always the mapping that click passes to a command, from each option's Python name (`max_utilization`) to its
value. A wrong value raises an `InputError`. This module is imported for `--help`, so its functions import the heavy
modules themselves.

*Settings* are the options that a plan is made with. They include its *model*, the problem to solve, and its *method*,
the algorithm. The *power hook* is a command of the user's that sets a link's speed.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.solving import methods

if TYPE_CHECKING:
    from lowtide_controller.openflow.tls import Credentials
    from lowtide_controller.options import Options, SwitchAccess
    from lowtide_optimizer.formats.importers.hints import Hints
    from lowtide_optimizer.model.network import Network
    from lowtide_optimizer.model.plan import Plan
    from lowtide_optimizer.model.settings import Settings
    from lowtide_optimizer.model.traffic import Traffic
    from lowtide_optimizer.model.values import ValueT

Flags = Mapping[str, Any]


def flag_name(python_name: str) -> str:
    """Spell an option as the user types it: `min_awake` becomes `--min-awake`."""
    return "--" + python_name.replace("_", "-")


def from_flags(value_class: type[ValueT], flags: Flags) -> ValueT:
    """Build a pydantic value from the flags that have the names of its fields. Errors name the flag that is wrong."""
    from lowtide_optimizer.model.values import validate

    given = {name: flags[name] for name in value_class.model_fields if flags.get(name) is not None}
    # An error's place is a path into the value, whose first step is the field's name.
    return validate(value_class, given, lambda place: flag_name(str(place[0])))


def settings_from(flags: Flags) -> Settings:
    """The settings to solve with. A method or an option that the model does not have is an error."""
    from lowtide_optimizer.model.settings import Settings

    settings = from_flags(Settings, flags)
    methods.check(settings)
    return settings


def adapted_settings_from(flags: Flags) -> Settings:
    """The settings to solve with, leaving out the options that the model does not take.

    This is for commands that run several models with the same flags. A method that the model lacks is still an error.
    """
    from lowtide_optimizer.model.settings import Settings

    given = from_flags(Settings, flags)
    adapted = methods.adapted(given, given.model)
    settings = adapted.model_copy(update={"method": given.method})  # adapting replaces a method that the model lacks
    methods.check(settings)
    return settings


def hints_from(flags: Flags) -> Hints:
    """The options that say how to read traffic: `--unit`, `--step`, `--dates`, and the `--seed` of synthetic data."""
    from lowtide_optimizer.formats.importers.hints import Hints

    return Hints(flags.get("unit"), flags.get("step"), flags.get("dates"), flags.get("seed", 0))


def load_network(source: str, cable_mbps: float | None, power: str | None) -> Network:
    """Read a network, with the values of `--cable-mbps` and `--power` for the speeds and watts that it leaves out."""
    from lowtide_optimizer.inputs import sources
    from lowtide_optimizer.model.presets import Presets

    return sources.load_network(source, Presets(cable_mbps, power))


def load_network_for_plan(plan: Plan, source: str, cable_mbps: float | None, power: str | None) -> Network:
    """Read a network as it was read when the plan was made, unless `--cable-mbps` or `--power` says otherwise."""
    return load_network(source, cable_mbps or plan.settings.cable_mbps, power or plan.settings.power)


def load_own_demands(network_source: str, network: Network, hints: Hints) -> Traffic:
    """Read the demands that come with a network, as SNDlib's do. It is an error if there are none."""
    from lowtide_optimizer.inputs import sources

    traffic = sources.load_included_traffic(network_source, network, hints)
    if not traffic:
        raise InputError(f"{network_source}: has no demands; name a traffic file, or `synthetic` for made-up traffic")
    return traffic


def load_network_and_traffic(network_source: str, traffic_source: str | None, flags: Flags) -> tuple[Network, Traffic]:
    """Read the NETWORK and TRAFFIC arguments. Without TRAFFIC, the network's own demands are used."""
    from lowtide_optimizer.inputs import sources

    hints = hints_from(flags)
    network = load_network(network_source, flags["cable_mbps"], flags["power"])
    if traffic_source is None:
        return network, load_own_demands(network_source, network, hints)
    return network, sources.load_traffic(traffic_source, network, hints)


def controller_network_from(flags: Flags) -> Network | None:
    """Read a controller's NETWORK argument. Returns None without one, and the controller then discovers the network."""
    from lowtide_optimizer.inputs import sources
    from lowtide_optimizer.model.presets import Presets

    settings = settings_from(flags)
    presets = Presets(settings.cable_mbps, settings.power)  # this checks them, which a discovered network needs too
    if flags["network"] is None:
        return None
    return sources.load_network(flags["network"], presets)


def controller_options_from(flags: Flags, network: Network | None) -> Options:
    """Everything that a controller of this network is started with. It is all checked here, before anything starts."""
    from lowtide_controller.adapters.recorder import network_path
    from lowtide_controller.core.policy.policy import Pace
    from lowtide_controller.options import Options
    from lowtide_optimizer.formats.text.writing import check_output_path
    from lowtide_optimizer.service.client import split_url
    from lowtide_optimizer.service.http import Address
    from lowtide_optimizer.service.tokens import read_token

    if flags["record"] is not None:
        # A recording is two files: the traffic over time, and the network beside it.
        for path in (flags["record"], network_path(flags["record"])):
            check_output_path(path, [flags.get("network")], "--record")
    if flags["optimizer"] is not None:
        split_url(flags["optimizer"])  # only to refuse a malformed URL
    return Options(
        network=network,
        settings=settings_from(flags),
        pace=from_flags(Pace, flags),  # how often it plans, and how readily it changes the network
        access=access_from(flags),
        http=Address.parse(flags["http"]),
        optimizer=flags["optimizer"],
        token=read_token(flags["token_file"]),
        observe=flags["observe"],
        log_format=flags["log_format"],
        record=flags["record"],
    )


def access_from(flags: Flags) -> SwitchAccess:
    """How a controller reaches its switches: its address, its OpenFlow library, TLS, the power hook and its state."""
    from lowtide_controller.adapters import power_hook
    from lowtide_controller.openflow import runtimes
    from lowtide_controller.options import SwitchAccess
    from lowtide_optimizer.service.http import Address

    credentials = _tls_credentials_from(flags)
    runtimes.require(flags["runtime"])
    hook_command = () if flags["power_hook"] is None else power_hook.parse(flags["power_hook"])
    return SwitchAccess(Address.parse(flags["listen"]), flags["state_dir"], flags["runtime"], credentials, hook_command)


def _tls_credentials_from(flags: Flags) -> Credentials | None:
    """The files of `--tls-cert`, `--tls-key` and `--tls-ca`, or None if none is given. TLS needs all three."""
    from lowtide_controller.openflow.tls import Credentials

    files = {name: flags[f"tls_{name}"] for name in Credentials._fields}
    if not any(files.values()):
        return None
    missing = [f"--tls-{name}" for name, path in files.items() if path is None]
    if missing:
        raise InputError(f"TLS also needs {' and '.join(missing)}")
    credentials = Credentials(**files)
    credentials.context()  # only to refuse files that cannot be loaded
    return credentials
