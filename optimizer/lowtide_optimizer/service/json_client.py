"""Fetch JSON from the optimizer's or the controller's HTTP service, with errors that a user can read."""

from __future__ import annotations

import json
import urllib.error
import urllib.request
from http.client import HTTPException
from typing import Any

from lowtide_optimizer.model.errors import LowtideError

LARGEST_ANSWER_BYTES = 256 * 2**20
LARGEST_ERROR_BYTES = 2**16


class NoAnswer(LowtideError):
    """A service gave no usable answer. The message is to follow the service's name, as in "did not answer: ..."."""


def fetch_json(url: str, token: str | None, seconds: float, body: bytes | None = None) -> Any:
    """GET a URL, or POST a JSON `body` to it, and return the parsed answer. `seconds` is the socket's timeout.

    No proxy is used and the token never follows a redirect, so the token reaches only the service that it is for.
    Raises `NoAnswer` if the connection fails, if the status is an error, or if the answer is not JSON.
    """
    headers = {"Content-Type": "application/json"} if body else {}
    request = urllib.request.Request(url, body, headers)
    if token:
        request.add_unredirected_header("Authorization", f"Bearer {token}")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(request, timeout=seconds) as response:
            return json.loads(response.read(LARGEST_ANSWER_BYTES))
    except urllib.error.HTTPError as error:
        raise NoAnswer(f"answered {error.code}: {_error_message(error)}") from None
    except (OSError, HTTPException) as error:
        raise NoAnswer(f"did not answer: {getattr(error, 'reason', error)}") from None
    except (ValueError, RecursionError) as error:
        raise NoAnswer(f"did not answer with JSON: {error}") from None


def _error_message(error: urllib.error.HTTPError) -> str:
    """The service's own explanation of an HTTP error, or the status line's if the body has none."""
    try:
        return str(json.loads(error.read(LARGEST_ERROR_BYTES))["error"])
    except (ValueError, KeyError, TypeError, OSError, HTTPException):
        return error.reason
