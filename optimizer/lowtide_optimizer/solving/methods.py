"""Check a choice of model and method, and load the function that implements it.

A model is a set of rules for routing, and a method is an algorithm that solves it. `catalog.MODELS` lists each model's
methods by name. Methods are imported only on demand, because Pyomo and Numba take seconds to load, and only a process
that solves should pay for that.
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

# A method is a generator that improves an incumbent, which holds the problem, the best solution so far and the best
# lower bound on the objective. It yields whenever those are worth reporting, because it may be killed at any moment.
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
        is_requested = getattr(settings, option) not in (None, "none")
        if is_requested and option not in rules.options:
            able_models = " and ".join(name for name in MODELS if option in MODELS[name].options)
            raise InputError(f"the model {settings.model} cannot honour --{option}; {able_models} can")
    if settings.backup == "none" and rules.backup != "none":
        raise InputError(f"the model {settings.model} needs a backup; for --backup none, use minpower")


def adapted(settings: Settings, model: str) -> Settings:
    """Return the settings changed to another model, with defaults for the method and options that it lacks.

    A backup of "none" is reset to the model's default too. If the model does not exist, only its name is changed.
    """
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
    """Load the kernels, the functions of the search that Numba compiles. Only the first call does anything.

    That takes a moment from Numba's cache, and about a minute without.
    """
    importlib.import_module("lowtide_optimizer.solving.warmup").load_kernels()
