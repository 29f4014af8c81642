"""The models, and the methods that solve each."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, cast

from optimizer.errors import InputError

if TYPE_CHECKING:
    from optimizer.models.incumbent import Incumbent
    from optimizer.settings import Settings

# A method improves an incumbent, and yields whenever that is worth reporting: it may be killed at any moment after.
Method = Callable[["Incumbent"], Iterator[None]]

# Each model is the module of its name, and each method a function in it. They are named here, not imported,
# so that only a process that solves pays for loading the solvers.
METHODS: dict[str, tuple[str, ...]] = {
    "minpower": ("auto", "exact"),
    "shortest": ("auto",),
}


def check(settings: Settings) -> None:
    """Refuse settings that no method honours."""
    if settings.model not in METHODS:
        raise InputError(f"there is no model {settings.model!r}; choose {' or '.join(METHODS)}")
    if settings.method not in METHODS[settings.model]:
        methods = " or ".join(METHODS[settings.model])
        raise InputError(f"the model {settings.model} has no method {settings.method!r}; choose {methods}")
    for option in ("backup", "fairness", "segments"):
        if getattr(settings, option) not in (None, "none"):
            raise InputError(f"the model {settings.model} cannot honour --{option} {getattr(settings, option)}")


def load(model: str, method: str) -> Method:
    return cast(Method, getattr(importlib.import_module(f"{__name__}.{model.replace('-', '_')}"), method))
