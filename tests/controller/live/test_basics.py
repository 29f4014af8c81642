"""The whole loop, on real Open vSwitch."""

import itertools
import json
import os
import re
import signal
import socket
import subprocess
import textwrap
from pathlib import Path

import pytest

from lowtide_lab import sandbox, shell, vswitch
from lowtide_lab.generator import FRAME_MEGABITS, TrafficGenerator
from lowtide_lab.shell import wait_for
from tests.support.live import QUICK, LiveNetwork, SteadyPing, scripted_optimizer
from tests.support.networks import mesh, network
from tests.support.processes import Service, fetch

pytestmark = [pytest.mark.live, pytest.mark.sandboxed, pytest.mark.slow]


def test_silent_hosts_reach_each_other_with_the_network_asleep_to_a_tree():
    """Of 20 cables, 16 are off at both ends before any host has spoken. Full-size and tagged frames pass too."""
    net = LiveNetwork(mesh("abcde", cables=2))
    for host in net.hosts.values():
        host.run("sysctl", "--ignore", "net.ipv6.conf.all.disable_ipv6=1")  # or it would look for routers
    with net:
        status = net.wait_for_a_tree()
        assert (len(vswitch.disabled_ports()), status["power"]["cables_asleep"]) == (32, 16)
        assert ([node["hosts"] for node in status["nodes"]], status["warnings"]) == ([[]] * 5, [])
        assert net.unreachable_pairs() == []
        assert net.ping("b", "e", "-s", "1472", "-M", "do")
        assert tag_after_crossing(net.hosts["b"], net.hosts["e"], 77) == 77


def tag_after_crossing(source, target, vlan):
    """The kernel hands a frame's tag to a packet socket as auxiliary data."""
    sockets = []
    for host in (source, target):
        with sandbox.in_network_namespace(host.namespace):
            sockets.append(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3)))
            sockets[-1].bind((f"{host.name}-eth0", 0))
    with sockets[0] as sender, sockets[1] as receiver:
        receiver.setsockopt(263, 8, 1)  # SOL_PACKET, PACKET_AUXDATA
        receiver.settimeout(30)
        addresses, rest = bytes.fromhex((target.mac + source.mac).replace(":", "")), b"\x88\xb5" + b"x" * 1500
        sender.send(addresses + b"\x81\x00" + vlan.to_bytes(2, "big") + rest)
        while True:
            frame, ((*_, auxiliary),), *_ = receiver.recvmsg(2000, 64)
            if frame == addresses + rest:
                return memoryview(auxiliary).cast("H")[8]


def test_the_measured_matrix_is_within_5_percent_of_what_was_sent():
    """Every pair has its own rate. Link loads add up to the same traffic."""
    with LiveNetwork(network("ab bc cd ad", cables=2, cable_mbps=30), "--interval", 8) as net:
        generator = TrafficGenerator(net.hosts)
        rates = {pair: 0.5 + 0.25 * i for i, pair in enumerate(itertools.permutations("abcd", 2)) if pair != ("d", "c")}
        net.wait_for("every host", lambda status: all(node["hosts"] for node in status["nodes"]))
        first = generator.play(rates)
        wait_for("a whole window of traffic", lambda: generator.play().seconds > first.seconds + 11)
        status, last = net.status, generator.play()
        sent = {
            pair: FRAME_MEGABITS * count / (last.seconds - first.seconds) for pair, count in last.sent_by_pair.items()
        }
        measured = {(row["source"], row["target"]): row["mbps"] for row in status["traffic"]}
        print(f"largest error: {max(abs(measured[pair] / sent[pair] - 1) for pair in sent):.2%}")
        assert measured.pop(("d", "c")) < 0.01
        assert measured == pytest.approx(sent, rel=0.05)
        assert sum(link["mbps"] for link in status["links"]) > sum(sent.values()) / 2


def test_a_ping_every_10_ms_loses_nothing_across_ten_plan_changes():
    """Each plan moves the path from a to b onto cables that were asleep, and puts the old path to sleep."""
    middles = "cdefghijklm"
    # Each way from a to b is cheaper than the last, so the controller takes every plan.
    ways = {f"b{middle}": {"cable_watts": 50 - 4 * i} for i, middle in enumerate(middles)}
    spokes = {f"a{middle}": 1 for middle in middles}
    levels = {**spokes, "bc": 2}
    built = network(" ".join([*spokes, *ways]), **{name: {**keys, "cables": 2} for name, keys in ways.items()})
    with LiveNetwork(built, "--optimizer", scripted_optimizer(levels), "--interval", 0.5) as net:
        net.wait_for("the first plan", lambda _: net.awake() == levels)
        ping = SteadyPing(net.hosts["a"], net.hosts["b"])
        for old, new in itertools.pairwise(ways):
            levels.update({old: 0, new: 2})
            net.wait_for(f"the plan over {new}", lambda _: net.awake() == {k: n for k, n in levels.items() if n})
        sent, lost = ping.stop()
        print(f"{len(lost)} of {sent} echoes lost")
        assert lost == []
        assert net.status["counts"]["cable_wakes"] == 20


def test_sigterm_leaves_every_port_up_and_hosts_connected():
    """It ends within 10 s, loses no packet, and new conversations still start without it."""
    with LiveNetwork(mesh("abcd", cables=2)) as net:
        net.wait_for_a_tree()
        ping = SteadyPing(net.hosts["b"], net.hosts["d"])
        net.controller.process.terminate()
        assert net.controller.process.wait(timeout=10) == 0
        assert not [
            link
            for link in json.loads(shell.run("ip", "-j", "link"))
            if "-eth" in link["ifname"] and "UP" not in link["flags"]
        ]
        assert ping.stop()[1] == []
        assert net.unreachable_pairs() == []


def test_after_sigkill_a_restart_loses_nothing_and_wakes_only_its_own_ports():
    """A port that someone else turned off is still off at the end."""
    with LiveNetwork(mesh("abcd", cables=2), "--interval", 4) as net:
        theirs = net.emulation.cables["ab"][1][0]
        shell.run("ip", "link", "set", theirs, "down")
        net.wait_for("a tree", lambda status: status["settled"] and status["power"]["cables_asleep"] == 8)
        ping = SteadyPing(net.hosts["b"], net.hosts["d"])
        net.controller.process.send_signal(signal.SIGKILL)
        net.controller.process.wait()
        assert net.unreachable_pairs() == []
        net.start_controller()
        net.wait_for("a tree again", lambda status: status["settled"] and status["power"]["cables_asleep"] == 8)
        net.controller.process.terminate()
        assert net.controller.process.wait(timeout=10) == 0
        assert ping.stop()[1] == []
        assert wait_for("only their port to be off", lambda: vswitch.disabled_ports() == {theirs})


def test_a_failed_link_is_routed_round_by_waking_another():
    """The optimizer answers nothing of use from then on."""
    levels = {"ab": 1, "bc": 1}
    with LiveNetwork(mesh("abc"), "--optimizer", scripted_optimizer(levels)) as net:
        net.wait_for_a_tree()
        ping = SteadyPing(net.hosts["a"], net.hosts["b"])
        shell.run("ip", "link", "set", net.emulation.cables["ab"][0][0], "down")
        levels.clear()
        net.wait_for("the sleeping link to wake", lambda status: status["settled"] and "ac" in net.awake())
        print(f"{len(ping.stop()[1])} echoes lost, 10 ms apart")
        assert net.unreachable_pairs() == []


def test_a_bug_that_loses_commands_leaves_no_port_asleep(tmp_path, monkeypatch):
    """The orders to wake are dropped by an exception once, and SIGTERM still wakes everything."""
    (tmp_path / "sitecustomize.py").write_text(
        textwrap.dedent("""
        from lowtide_controller.openflow.switches import Switches
        real = Switches.send
        def send(self, command):
            if getattr(command, "disabled", None) is False:
                Switches.send = real
                raise RuntimeError("planted")
            real(self, command)
        Switches.send = send
        """)
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with LiveNetwork(mesh("abc"), "--optimizer", scripted_optimizer({"ab": 1, "bc": 1})) as net:
        net.wait_for_a_tree()
        net.controller.process.terminate()
        assert (net.controller.process.wait(timeout=10), "planted" in net.controller.log) == (0, True)
        assert wait_for("every port to be on", lambda: not vswitch.disabled_ports())


def test_a_plan_that_fails_the_verifier_is_never_installed():
    """This one sleeps a link that the file says to keep awake."""
    built = mesh("abc", ac={"keep_awake": True})
    with LiveNetwork(built, "--optimizer", scripted_optimizer({"ab": 1, "bc": 1})) as net:
        status = net.wait_for("the refusal", lambda status: status["optimizer_trouble"])
        assert "keep_awake" in status["optimizer_trouble"]
        assert (status["counts"]["cable_sleeps"], vswitch.disabled_ports()) == (0, set())


def test_the_documented_mn_command_works_with_no_network_file(tmp_path):
    """The controller discovers a torus that the user built, and sleeps it down to a tree."""
    (line,) = re.findall(r"^sudo (mn .*)$", (Path(__file__).parents[3] / "docs" / "controller.md").read_text(), re.M)
    # mn would change the whole machine's kernel settings, and clears out /tmp when it fails.
    guard = "mount --bind -o ro /proc/sys /proc/sys && mount -t tmpfs tmpfs /tmp && export PATH=/usr/sbin:/usr/bin"
    with Service(tmp_path / "log", "run", "--state-dir", tmp_path, *QUICK) as controller:
        url = f"{controller.url}/v1/status"
        command = ["unshare", "--mount", "sh", "-c", f"{guard} && exec {line}"]
        mn = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        wait_for("10 of 18 cables to sleep", lambda: len(vswitch.disabled_ports()) == 20 or mn.poll() is not None, 120)
        status = fetch(url)[1]
        output, _ = mn.communicate("pingall\nexit\n")
        assert "0% dropped (72/72 received)" in output, output
        assert (status["power"]["cables"], status["counts"]["exceptions"]) == (18, 0)
