"""Sweeps, here and on a Dask cluster."""

import csv
import json
import random
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from click.testing import CliRunner
from distributed import Client

from lowtide.cli import main
from lowtide.replays import runners
from lowtide_lab.shell import wait_for
from tests.support.networks import network
from tests.support.processes import Service
from tests.support.traces import contents, rough_days, trace_text


def in_process(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def command(write):
    net = write(network("ab bc cd de ea ac bd", cables=3).model_dump_json(), "net.json")
    trace = write(trace_text(rough_days(random.Random(0), "abcde", 40, 1.5)), "trace.csv")
    return "replay", net, trace, "--memory", 1800, "--iterations", 300, "--model", "minpower,ospf", "--scale", "0.5,1"


def start_dask(stack, folder, module, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.{module}", "--no-dashboard", "--host=127.0.0.1", *arguments]
    process = stack.enter_context(subprocess.Popen([*command, "--scheduler-file=cluster.json"], cwd=folder))
    stack.callback(process.kill)
    return process


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_what_local_processes_give(command, tmp_path, page):
    """The worker is killed in the middle of a replay. A second sweep runs only what is new."""
    with ExitStack() as stack:
        start_dask(stack, tmp_path, "dask_scheduler", "--port=0", "--dashboard-address=127.0.0.1:0")
        options = ("--no-nanny", "--nthreads=1", "--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}")
        doomed, _ = (start_dask(stack, tmp_path, "dask_worker", *options, f"--name={name}") for name in "xy")
        local = in_process(*command, "--out", tmp_path / "local")  # while the cluster starts
        assert local.exit_code == 0, local.stderr
        client = stack.enter_context(Client(scheduler_file=str(tmp_path / "cluster.json"), timeout=60))
        client.wait_for_workers(2, timeout=60)
        (address,) = (key for key, worker in client.scheduler_info()["workers"].items() if worker["name"] == "x")
        flags = ("--out", tmp_path / "far", "--scheduler", client.scheduler.address)
        sweep = stack.enter_context(Service(tmp_path / "log", *command, *flags))
        wait_for(
            "a replay on x", lambda: any("replay" in str(key) for key in client.processing()[address]), seconds=120
        )
        doomed.kill()
        assert sweep.process.wait(200) == 0
    assert contents(tmp_path / "far") == contents(tmp_path / "local")
    again = in_process(*command, "--scale", "0.5,1,2", "--out", tmp_path / "local")
    assert "6 replays, of which 4 are done already" in again.stderr
    rows = list(csv.DictReader((tmp_path / "local/sweep.csv").read_text().splitlines()))
    asleep = [float(row["cables_asleep_percent"]) for row in rows]
    assert asleep[0] > asleep[1] > asleep[2]
    page.goto((tmp_path / "local/report.html").as_uri())
    page.click("tbody tr:last-child a")
    last = json.loads((tmp_path / "local" / rows[-1]["folder"] / "summary.json").read_text())
    assert page.inner_text(".tiles b").startswith(f"{last['cables_asleep_percent']:.1f}%")


def test_a_scheduler_that_is_not_there_is_named(command, tmp_path, monkeypatch):
    """With no traceback."""
    monkeypatch.setattr(runners, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        done = in_process(
            *command, "--out", tmp_path / "out", "--scheduler", f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        )
    assert (done.exit_code, "cannot be reached" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
