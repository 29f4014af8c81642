"""The configuration file: any option of `lowtide run`, by its flag's name."""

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

PATHS = ("network", "state_dir", "record", "token_file", "tls_cert", "tls_key", "tls_ca")


def _one_line(command: object) -> object:
    return shlex.join(map(str, command)) if isinstance(command, list) else command


HostPort = Annotated[str, AfterValidator(lambda text: Address.parse(text) and text)]


class Config(Settings, Pace):
    model_config = ConfigDict(alias_generator=lambda name: name.replace("_", "-"), populate_by_name=True)

    version: Version1 = 1
    network: Id | None = None
    listen: HostPort | None = None
    http: HostPort | None = None
    optimizer: Annotated[str, AfterValidator(lambda url: split_url(url) and url)] | None = None
    state_dir: Id | None = None
    record: Id | None = None
    observe: bool = False
    runtime: Literal["os-ken", "ryu"] | None = None
    power_hook: Annotated[str | None, BeforeValidator(_one_line)] = None
    token_file: Id | None = None
    tls_cert: Id | None = None
    tls_key: Id | None = None
    tls_ca: Id | None = None
    log_format: Literal["text", "json"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Config:
        Presets(self.cable_mbps, self.power)
        if "model" in self.model_fields_set:  # otherwise a flag may yet name one that takes these options
            methods.check(self)
        return self


def read_config(path: Path) -> dict[str, Any]:
    """The options that it sets. Its paths are taken from its own folder."""
    given = read_document(path, Config).model_dump(exclude_unset=True, exclude_none=True, exclude={"version"})
    for key in PATHS:
        if key in given and not (key == "network" and public_networks.split(given[key])):
            given[key] = str(path.parent / Path(given[key]).expanduser())
    return given
