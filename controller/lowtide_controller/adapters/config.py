"""Read the configuration file (--config), in which any option of `lowtide run` can be set by its flag's name.

The file is checked here, so that an error can point to its place in the file. Its values then become the defaults of
the command line, where a flag overrides them. That is why addresses and commands stay as text.
"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, model_validator

from lowtide_controller.core.policy.policy import Pace
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.values import Id, Version1
from lowtide_optimizer.service.client import split_url
from lowtide_optimizer.service.http import Address
from lowtide_optimizer.solving import methods

PATH_OPTIONS = ("network", "state_dir", "record", "token_file", "tls_cert", "tls_key", "tls_ca")


def _flag_name(field_name: str) -> str:
    return field_name.replace("_", "-")


def _checked_address(text: str) -> str:
    Address.parse(text)  # raises if it is not HOST:PORT
    return text


def _checked_url(url: str) -> str:
    split_url(url)  # raises if it is not the URL of a service
    return url


def _as_command_line(command: object) -> object:
    """Join a command that is given as a list of arguments into the one quoted string that --power-hook takes."""
    if isinstance(command, list):
        return shlex.join(str(argument) for argument in command)
    return command


HostPort = Annotated[str, AfterValidator(_checked_address)]
Url = Annotated[str, AfterValidator(_checked_url)]
CommandLine = Annotated[str | None, BeforeValidator(_as_command_line)]


class Config(Settings, Pace):
    """A controller's configuration file. Each key is a flag of `lowtide run` without its leading dashes."""

    model_config = ConfigDict(alias_generator=_flag_name, populate_by_name=True)

    # The options of the optimizer are inherited from `Settings`, and those of the planning's timing from `Pace`.
    version: Version1 = 1
    network: Id | None = None
    listen: HostPort | None = None
    http: HostPort | None = None
    optimizer: Url | None = None
    state_dir: Id | None = None
    record: Id | None = None
    observe: bool = False
    runtime: Literal["os-ken", "ryu"] | None = None
    power_hook: CommandLine = None
    token_file: Id | None = None
    tls_cert: Id | None = None
    tls_key: Id | None = None
    tls_ca: Id | None = None
    log_format: Literal["text", "json"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Config:
        """Refuse an unknown power preset, and options that the file's model does not take."""
        Presets(self.cable_mbps, self.power)  # built only for the checks in its constructor
        if "model" in self.model_fields_set:  # otherwise a flag may yet name a model that takes these options
            methods.check(self)
        return self


def read_config(path: Path) -> dict[str, Any]:
    """Return the options that a configuration file sets, by field name. Raises InputError if the file is invalid.

    A relative path in the file is taken from the file's own folder.
    """
    config = read_document(path, Config)
    options = config.model_dump(exclude_unset=True, exclude_none=True, exclude={"version"})
    for name in PATH_OPTIONS:
        if name not in options:
            continue
        names_a_public_network = name == "network" and public_networks.split_source(options[name])  # as in sndlib:geant
        if not names_a_public_network:
            options[name] = str(path.parent / Path(options[name]).expanduser())
    return options
