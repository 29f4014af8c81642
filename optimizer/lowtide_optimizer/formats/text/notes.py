"""Collect the repairs and assumptions made in reading a file, so that the user is warned of each kind only once.

A note that applies to many places gets a count, and the first place:

    net.gml: took a speed of 0 as no speed given (2 times, first at line 5)
"""

from __future__ import annotations

import logging
from collections import Counter

log = logging.getLogger(__name__)


class Notes:
    """The notes on one source, such as a file or a folder, in the order in which they first came up."""

    def __init__(self, source: object) -> None:
        self._source = str(source)
        self._counts: Counter[str] = Counter()  # by message; 0 for a general note
        self._first_places: dict[str, str] = {}  # by message

    def add(self, message: str, place: str = "", count: int = 1) -> None:
        """Note a repair or assumption that was made `count` times at a place. With a count of 0, nothing is noted."""
        if count != 0:
            self._counts[message] += count
            place_in_source = place.removeprefix(self._source).lstrip(",:/ ")
            self._first_places.setdefault(message, place_in_source)

    def add_general(self, message: str) -> None:
        """Add a note that applies to the whole source, and so has no count and no place."""
        self._counts[message] = 0

    def lines(self) -> list[str]:
        """Each note as a line of text, without the name of the source."""
        return [self._line(message) for message in self._counts]

    def _line(self, message: str) -> str:
        count = self._counts[message]
        place = self._first_places.get(message)
        if count == 0:
            return message
        if count == 1:
            return f"{message} (once, at {place})" if place else f"{message} (once)"
        return f"{message} ({count:,} times, first at {place})" if place else f"{message} ({count:,} times)"

    def log_warnings(self) -> None:
        """Log each note as a warning that begins with the name of the source."""
        for line in self.lines():
            log.warning("%s: %s", self._source, line)
