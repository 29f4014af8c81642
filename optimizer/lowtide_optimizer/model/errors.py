"""The errors that users see, as a message with no traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class LowtideError(Exception):
    """Something went wrong that the message explains in full."""


class InputError(LowtideError, ValueError):
    """A file, option or request is wrong. The message names the place and the cause."""


class SolverError(LowtideError):
    """A solver crashed, could not be reached, or gave a plan that the verifier rejects."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error message that offers the known names nearest to a wrong one, or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=3)
    return f"; did you mean {' or '.join(repr(by_folded[near]) for near in nearest)}?" if nearest else ""
