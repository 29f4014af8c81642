"""Ask one of our HTTP services for JSON."""

from __future__ import annotations

import json
import urllib.error
import urllib.request
from http.client import HTTPException
from typing import Any

from lowtide_optimizer.model.errors import LowtideError

LARGEST_ANSWER_BYTES = 256 * 2**20


class NoAnswer(LowtideError):
    """Its message follows the service's name."""


def ask(url: str, token: str | None, seconds: float, body: bytes | None = None) -> Any:
    """No proxy is used, and the token never follows a redirect."""
    request = urllib.request.Request(url, body, {"Content-Type": "application/json"} if body else {})
    if token:
        request.add_unredirected_header("Authorization", f"Bearer {token}")
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=seconds) as response:
            return json.loads(response.read(LARGEST_ANSWER_BYTES))
    except urllib.error.HTTPError as error:
        raise NoAnswer(f"answered {error.code}: {_message(error)}") from None
    except (OSError, HTTPException) as error:
        raise NoAnswer(f"did not answer: {getattr(error, 'reason', error)}") from None
    except (ValueError, RecursionError) as error:
        raise NoAnswer(f"did not answer with JSON: {error}") from None


def _message(error: urllib.error.HTTPError) -> str:
    try:
        return str(json.loads(error.read(2**16))["error"])
    except (ValueError, KeyError, TypeError, OSError, HTTPException):
        return error.reason
