"""Choose the numbers of one switch's labels and groups.

A label (a VLAN id) stands for a flow entry's instructions, and a group id stands for a group. What a number stands for
is its *meaning*. A number never changes its meaning while the switch holds it, so that frames on an old path and frames
on a new one can be in flight together.
"""

from __future__ import annotations

import zlib
from collections.abc import Collection, Mapping
from typing import Generic, TypeVar

from lowtide_controller.core.messages.rules import Group, Instructions
from lowtide_optimizer.model.errors import LowtideError

Meaning = TypeVar("Meaning", bound=Instructions | Group)


class OutOfNumbers(LowtideError):
    """A switch would need more labels, group ids or meter ids than Lowtide has to give out."""


class NumberPool(Generic[Meaning]):
    """Gives out the labels, or the group ids, of one switch. Equal meanings share a number."""

    def __init__(self, numbers: range, installed: Mapping[int, Meaning], recently_deleted: Collection[int]) -> None:
        """`installed` is what the switch already holds, and keeps its numbers.

        The numbers in `recently_deleted` are used only if no other is free, because Open vSwitch may still have "drop"
        cached for them.
        """
        self.used: dict[int, Meaning] = {}  # everything that has been asked for, by its number
        self._numbers = numbers
        self._recently_deleted = recently_deleted
        self._taken = set(installed)
        self._number_of = {meaning: number for number, meaning in installed.items()}

    def number_for(self, meaning: Meaning) -> int:
        """Return the number that has this meaning, taking a free one if there is none yet."""
        if meaning not in self._number_of:
            self._number_of[meaning] = self._take_free_number(meaning)
        number = self._number_of[meaning]
        self.used[number] = meaning
        return number

    def _take_free_number(self, meaning: Meaning) -> int:
        """Take the first free number, searching from a hash of the meaning.

        Starting from a hash means that a switch that has lost its tables usually gets the same labels again, which
        are the ones that its neighbours are still sending.
        """
        start = _stable_hash(meaning)
        size = len(self._numbers)
        for avoided in (self._recently_deleted, ()):
            for offset in range(size):
                number = self._numbers[(start + offset) % size]
                if number not in self._taken and number not in avoided:
                    self._taken.add(number)
                    return number
        raise OutOfNumbers(f"a switch would need more than {size} labels or groups")


def _stable_hash(meaning: Instructions | Group) -> int:
    """Hash a meaning to the same value in every run of the controller, which Python's own `hash` would not.

    The text that is hashed is a fixed prefix and the repr of the meaning's fields. Any change to it, such as renaming
    a field, makes one release choose different numbers from another.
    """
    prefix = "Group" if isinstance(meaning, Group) else "Effect"
    fields = repr(meaning).removeprefix(type(meaning).__name__)
    return zlib.crc32((prefix + fields).encode())
