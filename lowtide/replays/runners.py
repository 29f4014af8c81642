"""Run the replays of a sweep side by side: in processes on this machine, or on a Dask cluster.

A *sweep* is a batch of replays of one *trace*, which is a series of traffic matrices. Both runners take the replays to
run, keyed by their output folders, and yield each folder as soon as all its files are written.
"""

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
from lowtide.replays.folder import RESULT_FILES
from lowtide.replays.sweep import Jobs
from lowtide_optimizer.formats.text.writing import make_folder, write_text
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.model.errors import InputError, LowtideError
from lowtide_optimizer.system.processes import ChildProcess

# How long to try to reach a scheduler. One that is starting needs a few seconds, but a wrong address waits this long.
CONNECT_SECONDS = 10


def in_local_processes(jobs: Jobs, processes: int) -> Iterator[Path]:
    """Run each replay in a process of its own, at most `processes` at a time. If one fails, the rest are ended."""
    children: list[ChildProcess] = []

    def run_in_child(folder: Path) -> Path:
        child = ChildProcess(_replay_in_child, jobs[folder], folder, stdin=subprocess.DEVNULL, start_new_session=True)
        children.append(child)
        status = child.wait()
        if status != 0:
            raise LowtideError(f"{folder}: its replay ended with status {status}; the same command resumes the sweep")
        return folder

    pool = ThreadPoolExecutor(processes)  # each thread only starts a child and waits for it
    try:
        futures = [pool.submit(run_in_child, folder) for folder in jobs]
        for future in as_completed(futures):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.kill()


def _replay_in_child(case: Case, folder: Path) -> None:
    """Run a replay and return nothing, since what a child's function returns becomes its exit status."""
    running.run(case, folder)


def on_cluster(jobs: Jobs, address: str) -> Iterator[Path]:
    """Run the replays, which all have the same trace, on the workers of the Dask scheduler at `address`.

    The workers need the same version of Lowtide, and no shared disk. Dask gives the replay of a worker that dies to
    another. This raises an `InputError` if Dask is not installed, or the scheduler cannot be reached.
    """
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
        first_case = next(iter(jobs.values()))
        trace_future = client.submit(_hold_trace, first_case.trace, pure=False)
        folders_by_future = {}
        for folder, case in jobs.items():
            future = client.submit(_replay_on_worker, trace_future, _CaseWithoutTrace(case), pure=False)
            folders_by_future[future] = folder
        for future in distributed.as_completed(folders_by_future, loop=client.loop):  # type: ignore[no-untyped-call]
            folder = folders_by_future[future]
            _save_results(future, folder)
            yield folder


def _hold_trace(trace: Trace) -> Trace:
    """Return the trace, so that it is the result of a task on the cluster, which the replays can depend on."""
    return trace


class _CaseWithoutTrace:
    """A replay's other inputs. It is a plain class, because Dask searches tuples and dataclasses for tasks."""

    def __init__(self, case: Case) -> None:
        self.lowtide_version = version("lowtide")
        self.fields = {name: value for name, value in vars(case).items() if name != "trace"}


def _replay_on_worker(trace: Trace, case: _CaseWithoutTrace) -> dict[str, bytes]:
    """Run a replay in a temporary folder, and return the contents of its files by name.

    It raises an `InputError` if this worker has another version of Lowtide than the sweep.
    """
    if case.lowtide_version != version("lowtide"):
        raise InputError(f"a worker has Lowtide {version('lowtide')}, where {case.lowtide_version} is wanted")
    with tempfile.TemporaryDirectory() as folder:
        running.run(Case(trace=trace, **case.fields), Path(folder))
        return {name: Path(folder, name).read_bytes() for name in RESULT_FILES}


def _save_results(future: Any, folder: Path) -> None:
    """Write the files of a worker's finished replay to `folder`, or raise the error that it ended with."""
    try:
        files = future.result()
    except LowtideError:
        raise
    except (Exception, CancelledError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise LowtideError(f"{folder}: failed on the cluster ({cause}); the same command resumes the sweep") from None
    make_folder(folder)
    for name in RESULT_FILES:
        write_text(folder / name, files[name].decode())
