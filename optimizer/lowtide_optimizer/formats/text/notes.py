"""What a reader repaired or assumed. Each kind is told once, with a count."""

from __future__ import annotations

import logging
from collections import Counter

log = logging.getLogger(__name__)


class Notes:
    def __init__(self, source: object) -> None:
        self._source = str(source)
        self._counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def add(self, what: str, place: str = "", count: int = 1) -> None:
        if count:
            self._counts[what] += count
            self._first.setdefault(what, place.removeprefix(self._source).lstrip(",:/ "))

    def state(self, what: str) -> None:
        """Something that holds of the whole source, and has nothing to count."""
        self._counts[what] = 0

    def lines(self) -> list[str]:
        return [what + self._extent(what) for what in self._counts]

    def _extent(self, what: str) -> str:
        count, first = self._counts[what], self._first.get(what)
        if count == 1:
            return f" (once, at {first})" if first else " (once)"
        return f" ({count:,} times{f', first at {first}' if first else ''})" if count else ""

    def report(self) -> None:
        for line in self.lines():
            log.warning("%s: %s", self._source, line)
