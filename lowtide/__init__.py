"""Lowtide: energy-aware routing plans, and an SDN controller that carries them out.

The names exported here are the public API. The submodules, and the other `lowtide_*` packages, are internal.
`lowtide.api` defines and documents the functions. They are imported on first use, not by `import lowtide`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lowtide.api import (
        InputError,
        LowtideError,
        Network,
        Plan,
        SolverError,
        Summary,
        Trace,
        Verdict,
        load_network,
        load_plan,
        load_trace,
        load_traffic,
        replay,
        save_network,
        save_plan,
        save_traffic,
        solve,
        verify,
    )

__all__ = [
    "InputError",
    "LowtideError",
    "Network",
    "Plan",
    "SolverError",
    "Summary",
    "Trace",
    "Verdict",
    "load_network",
    "load_plan",
    "load_trace",
    "load_traffic",
    "replay",
    "save_network",
    "save_plan",
    "save_traffic",
    "solve",
    "verify",
]


def __getattr__(name: str) -> object:
    """Return a public name, importing the API on first use so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'lowtide' has no attribute {name!r}")
    from lowtide import api

    return getattr(api, name)


def __dir__() -> list[str]:
    """List the public names, which `dir` would otherwise miss because they are loaded lazily."""
    return __all__
