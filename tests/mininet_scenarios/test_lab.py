"""`lowtide lab`, from outside."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

import lowtide
from lowtide_lab import sandbox, shell
from lowtide_lab.shell import wait_for
from tests.support import processes
from tests.support.networks import EXAMPLES, network
from tests.support.processes import Service, descendants, is_running
from tests.support.traces import read_results, trace_text

pytestmark = [pytest.mark.live, pytest.mark.slow]
METRO = EXAMPLES / "metro.yaml"


def surroundings():
    interfaces = re.findall(r"^\d+: ([^:@]+)", shell.run("ip", "-o", "link"), re.M)
    return interfaces, sandbox.FOLDER.exists(), Path("/proc/self/mounts").read_text()


@pytest.mark.long_lab
@pytest.mark.parametrize("scenario", ["bundled", "multi-domain"])
def test_a_day_sleeps_cables_at_night_wakes_them_and_loses_no_packet(scenario):
    """This is what `make demo` runs."""
    done = processes.lowtide("lab", scenario)
    print(done.stderr, done.stdout)
    assert done.returncode == 0
    asleep = {int(hour): int(n) for hour, n in re.findall(r"^(\d\d):00 .* (\d+) of \d+", done.stderr, re.M)}
    night = max(asleep[hour] for hour in range(5, 11))
    assert (len(asleep), night > 1.3 * asleep[23], night > 1.3 * asleep[20]) == (24, True, True)
    assert re.search(r"Packets lost +0 of \d+,\d+, counted at the receivers$", done.stdout, re.M)
    assert re.search(r"Energy saved +[1-9].* of the whole network's", done.stdout)
    assert re.search(r"Ports left off +0,", done.stdout)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_lab_is_unseen_from_outside_and_leaves_nothing_behind(tmp_path, number):
    """No interface, mount, file or process is left, however it is ended."""
    before = surroundings()
    with Service(tmp_path / "log", "lab", METRO) as lab:
        lab.wait_for_log("Playing a day")
        started = descendants(lab.process.pid)
        assert len(started) > 10
        assert surroundings() == before
        lab.process.send_signal(number)
        assert lab.process.wait(timeout=30) in (128 + number, -number)
        wait_for("its processes to end", lambda: not any(map(is_running, started)))
        assert (surroundings(), "Traceback" in lab.log) == (before, False)


def test_a_lab_whose_controller_dies_says_so_and_leaves_nothing(tmp_path):
    """It prints no result."""
    with Service(tmp_path / "log", "lab", METRO) as lab:
        lab.wait_for_log("Playing a day")
        started, outside = descendants(lab.process.pid), Path("/proc/self/ns/net").readlink()
        controller = next(pid for pid in started[1:] if Path(f"/proc/{pid}/ns/net").readlink() == outside)
        os.kill(controller, signal.SIGKILL)
        assert lab.process.wait(timeout=60) == 1
        assert ("Error: the controller" in lab.log, "Energy saved" in lab.log) == (True, False)
        assert not any(map(is_running, started))


def test_the_prompt_has_a_host_for_each_node_and_shaped_cables(tmp_path):
    """Ports and dpids that the file states are kept, and TCP gets about one cable's speed."""
    built = network("ab bc", nodes={"b": {"transit": True, "dpid": 99}}, ab={"ports": [[7, 1]]}, cable_mbps=20)
    (tmp_path / "net.json").write_text(built.model_dump_json())
    server = "h3 iperf3 -s -1 -D; until ss -ltn | grep -q 5201; do sleep 0.1; done"
    commands = f"pingall\n{server}\nh1 iperf3 -c h3 -t 4 -O 1 -f m\nasleep\nexit\n"
    done = processes.lowtide("lab", tmp_path / "net.json", "--cli", input=commands, stderr=subprocess.STDOUT)
    print(done.stdout)
    assert done.returncode == 0
    assert "0% dropped (2/2 received)" in done.stdout
    assert "ab (s1-eth7 to s2-eth1): 0 of 1 asleep" in done.stdout
    assert 5 < float(re.search(r"([\d.]+) Mbits/sec +receiver", done.stdout)[1]) < 22


@pytest.mark.long_lab
def test_a_trace_is_played_as_packets_and_its_recording_can_be_replayed(tmp_path):
    """The report holds what was measured, at the network's own rates, and the controller measured the same."""
    built, rates = network("ab bc ac", cables=2, cable_mbps=1000), [900] * 8 + [300] * 16
    (tmp_path / "net.json").write_text(built.model_dump_json())
    (tmp_path / "trace.csv").write_text(trace_text([{("a", "b"): mbps, ("c", "a"): 100} for mbps in rates]))
    options = ["--day", "96", "--memory", "0", "--min-awake", "0", "--out", "live", "--record", "recorded.csv"]
    done = processes.lowtide("lab", "net.json", "--trace", "trace.csv", *options, cwd=tmp_path)
    print(done.stderr, done.stdout)
    summary, rows, plans = read_results(tmp_path / "live")
    assert (summary["intervals"], summary["live"]["packets_lost"], summary["live"]["ports_left_off"]) == (24, 0, 0)
    assert summary["mean_total_mbps"] == pytest.approx(600, rel=0.15)
    assert (rows[0]["cables_asleep"], rows[-1]["cables_asleep"]) == ("0", "4")
    assert sum(link["level"] for link in plans[-1]["plan"]["links"].values()) == 2
    assert 0.9 < summary["mean_hops"] < 2.1
    recorded = lowtide.load_network(tmp_path / "recorded.network.json")
    totals = [sum(each.traffic.values()) for each in lowtide.load_trace(tmp_path / "recorded.csv", recorded)]
    assert totals[-3] / summary["live"]["rate_scale"] == pytest.approx(400, rel=0.15)
    assert lowtide.replay(recorded, tmp_path / "recorded.csv", interval=2).cables_asleep_percent > 0
