"""What every stored or transmitted value has in common: it is frozen, finite, and has no unknown keys."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from lowtide_optimizer.model.errors import InputError

Place = Sequence[str | int]
MOST_ERRORS_SHOWN = 5


class Value(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class Misplaced(ValueError):
    """Raised by a check on a whole value, to point at the part of it that is wrong."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(cause)
        self.place = place


def _readable_version(version: object) -> object:
    if str(version) not in ("1", "1.0"):
        raise ValueError(f"this Lowtide reads version 1, not {version}; a newer file needs a newer Lowtide")
    return version


Id = Annotated[str, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Version1 = Annotated[int, BeforeValidator(_readable_version)]

V = TypeVar("V", bound=Value)


@contextmanager
def in_bulk() -> Iterator[None]:
    """For making very many values. They hold no cycles, and looking for some would take most of the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def dotted(place: Place) -> str:
    """Spell a place as `links[3].cable_mbps`."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")


def validate(kind: type[V], data: Any, name_place: Callable[[Place], str] = dotted) -> V:
    """Build a value from plain data, or raise an InputError with a line for each thing that is wrong."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        faults = [_explain(details) for details in error.errors()]
    # Pydantic also calls a list too short when its only items are wrong, which would mislead.
    places = [tuple(place) for place, _ in faults]
    parents = {place[:length] for place in places for length in range(len(place))}
    lines = [f"{name_place(p)}: {cause}".removeprefix(": ") for p, cause in faults if tuple(p) not in parents]
    if len(lines) > MOST_ERRORS_SHOWN:
        lines[MOST_ERRORS_SHOWN:] = [f"and {len(lines) - MOST_ERRORS_SHOWN} more"]
    raise InputError("\n".join(lines))


def _explain(details: ErrorDetails) -> tuple[Place, str]:
    place, raised = details["loc"], details.get("ctx", {}).get("error")
    if raised is not None:
        return (*place, *getattr(raised, "place", ())), str(raised)
    match details["type"]:
        case "extra_forbidden":
            return place, "unknown key"
        case "missing":
            return place, "is required"
        case "model_type" | "dict_type":
            wanted = "should be a mapping of keys to values"
        case "tuple_type":
            wanted = "should be a list"
        case "too_short" | "string_too_short":
            return place, "should not be empty"
        case _:
            wanted = details["msg"].removeprefix("Input ").split(", unable to")[0]
    return place, f"{wanted}, not {details['input']!r:.60}"
