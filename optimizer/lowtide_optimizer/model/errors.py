"""The exceptions that commands show to the user as a plain message, with no traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

MAX_SUGGESTIONS = 3


class LowtideError(Exception):
    """The base class of Lowtide's own errors, whose messages explain the failure in full."""


class InputError(LowtideError, ValueError):
    """A file, option or request is wrong. The message names the place and the cause."""


class SolverError(LowtideError):
    """A solver crashed, could not be reached, or gave a plan that the verifier rejects."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return an ending such as "; did you mean 'ams'?" for an error message about a name that is not known.

    It offers the known names that are most like the wrong one, ignoring case. If none is close, it is empty.
    """
    original_spelling = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold(), original_spelling, n=MAX_SUGGESTIONS)
    if not matches:
        return ""
    choices = " or ".join(repr(original_spelling[match]) for match in matches)
    return f"; did you mean {choices}?"
