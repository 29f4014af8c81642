"""The bearer token that the optimizer's and the controller's HTTP services can ask their clients for."""

from __future__ import annotations

import os
import re
from pathlib import Path

from lowtide_optimizer.formats.text.reading import read_text
from lowtide_optimizer.model.errors import InputError

VARIABLE = "LOWTIDE_TOKEN"
SHORTEST_LENGTH = 16
VISIBLE_ASCII = re.compile(r"[!-~]+")


def read_token(path: Path | None) -> str | None:
    """Read the token from a file, or else from the environment. Returns None if neither gives one.

    The token itself is never a flag, because every user of the machine can read a command line. A token that is
    too short, or has anything but visible ASCII characters, raises an `InputError`.
    """
    if path:
        token = read_text(path).strip()
    elif os.environ.get(VARIABLE):
        token = os.environ[VARIABLE]
    else:
        return None
    if len(token) < SHORTEST_LENGTH or not VISIBLE_ASCII.fullmatch(token):
        raise InputError(
            f"{path or VARIABLE}: a token is at least {SHORTEST_LENGTH} ASCII characters with no spaces; "
            "`openssl rand -hex 24` makes one"
        )
    return token
