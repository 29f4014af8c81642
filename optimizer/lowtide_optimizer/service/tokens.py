"""The token that the HTTP services ask for."""

from __future__ import annotations

import os
import re
from pathlib import Path

from lowtide_optimizer.formats.text.reading import read_text
from lowtide_optimizer.model.errors import InputError

VARIABLE = "LOWTIDE_TOKEN"
SHORTEST = 16


def read_token(path: Path | None) -> str | None:
    """It is never a flag, which every user of the machine could read."""
    token = read_text(path).strip() if path else os.environ.get(VARIABLE) or None
    if token is not None and not re.fullmatch(rf"[!-~]{{{SHORTEST},}}", token):
        raise InputError(
            f"{path or VARIABLE}: a token is at least {SHORTEST} ASCII characters with no spaces; "
            "`openssl rand -hex 24` makes one"
        )
    return token
