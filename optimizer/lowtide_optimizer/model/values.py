"""The base class of everything that Lowtide stores or transmits, and readable messages for invalid data.

Networks, plans, settings and requests are all pydantic models that derive from `Value`. `validate` builds one from
plain data, and rewords pydantic's errors as lines such as `links[3].cable_mbps: should be greater than 0, not -1`.
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from lowtide_optimizer.model.errors import InputError

# The keys and list indices that lead to one field of nested data, such as ("links", 3, "cable_mbps").
FieldPath = Sequence[str | int]

# One mistake can recur in every entry of a large file, and a few examples of it are enough.
MAX_ERRORS_SHOWN = 5


class Value(BaseModel):
    """A frozen model that refuses unknown keys, infinity and NaN.

    A number that is given for a text field becomes text, so that a YAML file can have a node with the id 7.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class FieldError(ValueError):
    """An error that a check of a whole model raises, to point at the one field in it that is wrong."""

    def __init__(self, place: FieldPath, cause: str) -> None:
        super().__init__(cause)
        self.place = place  # relative to the model that was being checked


def _require_version_1(version: object) -> object:
    if str(version) not in ("1", "1.0"):
        raise ValueError(f"this Lowtide reads version 1, not {version}; a newer file needs a newer Lowtide")
    return version


Id = Annotated[str, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Version1 = Annotated[int, BeforeValidator(_require_version_1)]  # the `version` key of a file format

ValueT = TypeVar("ValueT", bound=Value)


@contextmanager
def garbage_collector_paused() -> Iterator[None]:
    """Pause the garbage collector while very many objects are built, such as the routes of a large plan.

    They hold no reference cycles, and the collector's search for some would take most of the time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def format_field_path(place: FieldPath) -> str:
    """Return the path to a field as text, in the form `links[3].cable_mbps`."""
    steps = [f"[{step}]" if isinstance(step, int) else f".{step}" for step in place]
    return "".join(steps).lstrip(".")


def validate(kind: type[ValueT], data: Any, name_place: Callable[[FieldPath], str] = format_field_path) -> ValueT:
    """Build a model of the class `kind` from plain data, or raise an `InputError` with a line for each mistake.

    Only the first `MAX_ERRORS_SHOWN` are listed. `name_place` turns the path to a wrong field into the words that begin
    its line.
    """
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        mistakes = [_explain(details) for details in error.errors()]

    lines = []
    for place, cause in _innermost(mistakes):
        line = f"{name_place(place)}: {cause}"
        lines.append(line.removeprefix(": "))  # a mistake in the data as a whole may have no place to name
    if len(lines) > MAX_ERRORS_SHOWN:
        lines[MAX_ERRORS_SHOWN:] = [f"and {len(lines) - MAX_ERRORS_SHOWN} more"]
    raise InputError("\n".join(lines))


def _innermost(mistakes: list[tuple[FieldPath, str]]) -> list[tuple[FieldPath, str]]:
    """Leave out each mistake in a list or mapping that has another mistake inside it.

    Pydantic also calls a list too short when its only items are wrong, which would mislead.
    """
    containers = set()
    for place, _ in mistakes:
        for length in range(len(place)):
            containers.add(tuple(place[:length]))
    return [(place, cause) for place, cause in mistakes if tuple(place) not in containers]


def _explain(details: ErrorDetails) -> tuple[FieldPath, str]:
    """Return the place of one of pydantic's errors, and its cause in words that suit someone who is editing a file."""
    place = details["loc"]
    validator_error = details.get("ctx", {}).get("error")
    if validator_error is not None:  # one of our own checks raised it, with its own message
        inner_place = getattr(validator_error, "place", ())
        return (*place, *inner_place), str(validator_error)

    match details["type"]:
        case "extra_forbidden":
            return place, "unknown key"
        case "missing":
            return place, "is required"
        case "too_short" | "string_too_short":
            return place, "should not be empty"
        case "model_type" | "dict_type":
            requirement = "should be a mapping of keys to values"
        case "tuple_type":
            requirement = "should be a list"
        case _:
            # Pydantic's own words run "Input should be a valid number, unable to parse string as a number".
            requirement = details["msg"].removeprefix("Input ").split(", unable to")[0]
    return place, f"{requirement}, not {details['input']!r:.60}"
