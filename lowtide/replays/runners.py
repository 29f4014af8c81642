"""Where a sweep's replays run: in processes here, or on a Dask cluster."""

from __future__ import annotations

import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lowtide.replays import running
from lowtide.replays.case import Case
from lowtide.replays.folder import FILES
from lowtide.replays.sweep import Jobs
from lowtide_optimizer.formats.text.writing import make_folder, write_text
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.model.errors import InputError, LowtideError
from lowtide_optimizer.system.processes import Child

CONNECT_SECONDS = 10


def here(jobs: Jobs, processes: int) -> Iterator[Path]:
    children: list[Child] = []

    def run(folder: Path) -> Path:
        children.append(child := Child(_replay, jobs[folder], folder, stdin=subprocess.DEVNULL, start_new_session=True))
        if status := child.wait():
            raise LowtideError(f"{folder}: its replay ended with status {status}; the same command resumes the sweep")
        return folder

    pool = ThreadPoolExecutor(processes)
    try:
        yield from (future.result() for future in as_completed([pool.submit(run, folder) for folder in jobs]))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.kill()


def _replay(case: Case, folder: Path) -> None:
    running.run(case, folder)


def on_cluster(jobs: Jobs, address: str) -> Iterator[Path]:
    """The workers need the same Lowtide, and no shared disk. Dask gives the replay of a worker that dies to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: in a clone of Lowtide, run `pip install '.[dask]'`") from None
    try:
        client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot be reached: {error}") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, the trace is sent once, and outlives the worker that holds it. Scattered data would not.
        trace = client.submit(_keep, next(iter(jobs.values())).trace, pure=False)
        parts = {folder: _Parts(case) for folder, case in jobs.items()}
        futures = {client.submit(_replay_far, trace, parts[folder], pure=False): folder for folder in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            yield _bring_home(future, futures[future])


def _keep(trace: Trace) -> Trace:
    return trace


class _Parts:
    """Opaque to Dask, which would look inside a tuple or a dataclass for tasks."""

    def __init__(self, case: Case) -> None:
        self.version = version("lowtide")
        self.fields = {name: value for name, value in vars(case).items() if name != "trace"}


def _replay_far(trace: Trace, parts: _Parts) -> dict[str, bytes]:
    if parts.version != version("lowtide"):
        raise InputError(f"a worker has Lowtide {version('lowtide')}, where {parts.version} is wanted")
    with tempfile.TemporaryDirectory() as folder:
        running.run(Case(trace=trace, **parts.fields), Path(folder))
        return {name: Path(folder, name).read_bytes() for name in FILES}


def _bring_home(future: Any, folder: Path) -> Path:
    try:
        files = future.result()
    except LowtideError:
        raise
    except (Exception, CancelledError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise LowtideError(f"{folder}: failed on the cluster ({cause}); the same command resumes the sweep") from None
    make_folder(folder)
    for name in FILES:
        write_text(folder / name, files[name].decode())
    return folder
