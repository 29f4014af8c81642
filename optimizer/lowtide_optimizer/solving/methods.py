"""Check a choice of model and method, and load the function that implements it.

`catalog.MODELS` lists each model's methods by name. They are imported only on demand, because Pyomo and Numba take
seconds to load, and only a process that solves should pay for that.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, cast

from lowtide_optimizer.model.catalog import MODEL_SPECIFIC_OPTIONS, MODELS
from lowtide_optimizer.model.defaults import METHOD
from lowtide_optimizer.model.errors import InputError

if TYPE_CHECKING:
    from lowtide_optimizer.model.settings import Settings
    from lowtide_optimizer.problem.incumbent import Incumbent

# A method is a generator that improves an incumbent, which holds the problem and the best solution and bound so far.
# It yields whenever those are worth reporting, because it may be killed at any moment after.
Method = Callable[["Incumbent"], Iterator[None]]


def check(settings: Settings) -> None:
    """Raise InputError if the model or the method does not exist, or if the model cannot honour an option."""
    if settings.model not in MODELS:
        raise InputError(f"there is no model {settings.model!r}; choose {', '.join(MODELS)}")
    rules = MODELS[settings.model]
    if settings.method not in rules.method_names:
        methods = ", ".join(rules.method_names)
        raise InputError(f"the model {settings.model} has no method {settings.method!r}; choose {methods}")
    for option in MODEL_SPECIFIC_OPTIONS:
        if option not in rules.options and getattr(settings, option) not in (None, "none"):
            able_models = " and ".join(name for name in MODELS if option in MODELS[name].options)
            raise InputError(f"the model {settings.model} cannot honour --{option}; {able_models} can")
    if settings.backup == "none" and rules.backup != "none":
        raise InputError(f"the model {settings.model} needs a backup; for --backup none, use minpower")


def adapted(settings: Settings, model: str) -> Settings:
    """Return the settings changed to another model, with defaults for the method and options that it lacks."""
    changes: dict[str, object] = {"model": model}
    if rules := MODELS.get(model):
        changes |= {option: None for option in MODEL_SPECIFIC_OPTIONS if option not in rules.options}
        if settings.backup == "none":
            changes["backup"] = None  # the model's own default, as some models need a backup
        if settings.method not in rules.method_names:
            changes["method"] = METHOD
    return settings.model_copy(update=changes)


def load(model: str, method: str) -> Method:
    """Import and return the function for one of a model's methods."""
    rules = MODELS[model]
    listed_as = rules.methods[rules.method_names.index(method)]
    module_name, _, function_name = listed_as.rpartition(".")
    if not module_name:  # a bare name is a function in the model's own module
        module_name = "papers." + model.replace("-", "_")
    module = importlib.import_module(f"lowtide_optimizer.{module_name}")
    return cast(Method, getattr(module, function_name))


@cache
def load_kernels() -> None:
    """Load the search's compiled kernels, once. That takes a moment from Numba's cache, and about a minute without."""
    importlib.import_module("lowtide_optimizer.solving.warmup").load_kernels()
