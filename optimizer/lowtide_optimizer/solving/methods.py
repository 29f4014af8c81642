"""The methods that solve each model. They are loaded by name, so that only a process that solves pays for them."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, cast

from lowtide_optimizer.model.catalog import MODELS, OPTIONS
from lowtide_optimizer.model.defaults import METHOD
from lowtide_optimizer.model.errors import InputError

if TYPE_CHECKING:
    from lowtide_optimizer.model.settings import Settings
    from lowtide_optimizer.problem.incumbent import Incumbent

# A method improves an incumbent, and yields whenever that is worth reporting: it may be killed at any moment after.
Method = Callable[["Incumbent"], Iterator[None]]


def check(settings: Settings) -> None:
    """Refuse settings that no method honours."""
    if settings.model not in MODELS:
        raise InputError(f"there is no model {settings.model!r}; choose {', '.join(MODELS)}")
    rules = MODELS[settings.model]
    if settings.method not in rules.method_names:
        methods = ", ".join(rules.method_names)
        raise InputError(f"the model {settings.model} has no method {settings.method!r}; choose {methods}")
    for option in OPTIONS:
        if option not in rules.options and getattr(settings, option) not in (None, "none"):
            takers = " and ".join(name for name, other in MODELS.items() if option in other.options)
            raise InputError(f"the model {settings.model} cannot honour --{option}; {takers} can")
    if settings.backup == "none" and rules.backup != "none":
        raise InputError(f"the model {settings.model} needs a backup; for --backup none, use minpower")


def adapted(settings: Settings, model: str) -> Settings:
    """For another model, without whatever that cannot honour."""
    changes: dict[str, object] = {"model": model}
    if rules := MODELS.get(model):
        changes |= {option: None for option in OPTIONS if option not in rules.options}
        changes |= {"backup": None} if settings.backup == "none" else {}
        changes |= {} if settings.method in rules.method_names else {"method": METHOD}
    return settings.model_copy(update=changes)


def load(model: str, method: str) -> Method:
    rules = MODELS[model]
    module = rules.methods[rules.method_names.index(method)].rpartition(".")[0] or f"papers.{model.replace('-', '_')}"
    return cast(Method, getattr(importlib.import_module(f"lowtide_optimizer.{module}"), method))


@cache
def load_kernels() -> None:
    """It takes a moment from Numba's cache, and about a minute without."""
    importlib.import_module("lowtide_optimizer.solving.warmup").load_kernels()
