"""Faults under traffic, on real Open vSwitch. Run with -rP to see how long each repair took."""

import os
import signal
import socket
import subprocess
import time

import pytest

from lowtide_controller.core.messages.events import SwitchPort
from lowtide_controller.core.topology import discovery
from lowtide_controller.core.topology.hosts import MAX_HOSTS_PER_PORT
from lowtide_lab import sandbox, shaping, shell, vswitch
from lowtide_lab.shell import wait_for
from tests.support.live import (
    STATE,
    LiveNetwork,
    SteadyPing,
    plans_in_turn,
    play,
    scripted_optimizer,
    set_state,
)
from tests.support.networks import mesh, network
from tests.support.processes import lowtide

pytestmark = [pytest.mark.live, pytest.mark.sandboxed, pytest.mark.slow]


def ofctl(*arguments):
    return shell.run("ovs-ofctl", "-O", "OpenFlow13", *arguments)


def add_cable(a, b, name):
    shell.run("ip", "link", "add", f"{name}a", "type", "veth", "peer", "name", f"{name}b")
    set_state([f"{name}a", f"{name}b"], "up")
    shell.run("ovs-vsctl", "add-port", a, f"{name}a", "--", "add-port", b, f"{name}b")


def raw_socket(host):
    with sandbox.in_network_namespace(host.namespace):
        opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(discovery.LLDP_ETHERTYPE))
        opened.bind((f"{host.name}-eth0", 0))
    return opened


@pytest.mark.parametrize("protocol", ["udp", "tcp"])
def test_a_burst_wakes_capacity_without_the_optimizer(protocol):
    """TCP never sends more than the one awake cable takes."""
    with LiveNetwork(network("ab", cables=3), *plans_in_turn({"ab": 1})) as net:
        generator, target = net.generator(), net.hosts["b"]
        target.run("iperf3", "--server", "--daemon")
        wait_for("the server", lambda: "5201" in target.run("ss", "-ltn"))
        net.wait_for_a_tree()
        began = time.monotonic()
        if protocol == "udp":
            generator.play({("a", "b"): 18})
        else:
            client = ["iperf3", "--client", target.ip, "--parallel", "12", "--time", "60"]
            subprocess.Popen(["nsenter", f"--net={net.hosts['a'].namespace}", *client], stdout=subprocess.DEVNULL)
        net.wait_for("more cables", lambda _: net.states("ab") == ["awake"] * 3)
        print(f"help came after {time.monotonic() - began:.1f} s")
        status = net.wait_for("more than one cable's worth", lambda status: status["links"][0]["mbps"] > 15)
        assert status["counts"]["plans_taken"] == 1


def test_traffic_waits_for_a_slow_cable_and_does_without_one_that_never_wakes():
    """Both have a carrier at once and pass nothing, as an optic that is still tuning."""
    with LiveNetwork(network("ab", cables=3, ab={"wake_seconds": 2}), *plans_in_turn({"ab": 1})) as net:
        generator = net.generator()
        net.wait_for_a_tree()
        _, dead, slow = net.emulation.cables["ab"]
        for name in (*dead, *slow):
            shell.run("tc", "qdisc", "replace", "dev", name, "root", "pfifo", "limit", "0")
        generator.play({("a", "b"): 8.8})
        net.wait_for("the third cable to be tried", lambda _: net.states("ab") == ["awake", "failed", "waking"])
        began = generator.play().seconds
        wait_for("its wake_seconds to pass", lambda: generator.play().seconds > began + 2)
        shaping.shape(dict.fromkeys(slow, 10))
        net.wait_for("it to carry", lambda s: s["settled"] and net.states("ab") == ["awake", "awake", "failed"])
        tally = generator.finish()
        assert tally.delivered == tally.sent


def test_links_fail_flap_and_return_and_switches_restart():
    """A link that keeps failing stops costing packets, and a controller that is held up fails no link."""
    with LiveNetwork(mesh("abc"), "--optimizer", scripted_optimizer({})) as net:
        generator, flapping = net.generator(), net.emulation.cables["ab"][0][:1]
        traffic, losses = {("a", "b"): 3, ("b", "a"): 3}, []
        play(generator, traffic, 200)  # a cut that catches the first ARP request costs the second until its retry
        for _ in range(4):
            before = generator.play(traffic)
            for change, state in (("down", "failed"), ("up", "awake")):
                set_state(flapping, change)
                net.wait_for(state, lambda status, state=state: status["settled"] and net.states("ab") == [state])
            after = generator.finish(patience_seconds=0.3)
            losses.append((after.sent - after.delivered) - (before.sent - before.delivered))
        print(f"packets lost in each flap, 2 ms apart: {losses}")
        assert (losses[2:], "keeps failing" in net.status["warnings"][0]) == ([0, 0], True)

        net.controller.process.send_signal(signal.SIGSTOP)
        lost = play(generator, traffic, 1000)[1]
        net.controller.process.send_signal(signal.SIGCONT)
        assert (lost, net.states("ac"), net.states("bc")) == (0, ["awake"], ["awake"])

        generator.play(traffic)
        shell.run("ovs-vsctl", "del-controller", "s3")
        for command in ("del-flows", "del-groups", "del-meters"):
            ofctl(command, "s3")
        net.wait_for("it to be missed", lambda status: not status["nodes"][2]["connected"])
        shell.run("ovs-vsctl", "set-controller", "s3", "tcp:127.0.0.1:6653")
        net.wait_for("its rules", lambda status: status["settled"] and status["nodes"][2]["host_ports"])
        generator.finish(patience_seconds=0.3)
        assert (play(generator, traffic, 300)[1], net.unreachable_pairs()) == (0, [])


def test_a_new_switch_and_new_cables_cost_no_packet_and_a_host_moves_there():
    """The file knows of none of them."""
    with LiveNetwork(network("ab bc"), "--optimizer", scripted_optimizer({})) as net:
        ping = SteadyPing(net.hosts["a"], net.hosts["b"])
        settings = ("datapath_type=" + {"user": "netdev"}.get(vswitch.datapath(), "system"), "fail_mode=secure")
        shell.run("ovs-vsctl", "add-br", "new", "--", "set", "Bridge", "new", *settings)
        for a, b, name in (("s1", "new", "x"), ("s3", "new", "y"), ("s1", "s2", "z")):
            add_cable(a, b, name)
        shell.run("ovs-vsctl", "set-controller", "new", "tcp:127.0.0.1:6653")
        net.wait_for("five cables", lambda status: status["settled"] and status["power"]["cables"] == 5)
        assert ping.stop()[1] == []
        assert net.ping("a", "c")
        shell.run("ovs-vsctl", "del-port", "s3-eth1", "--", "add-port", "new", "s3-eth1")
        net.wait_for("its port", lambda status: status["settled"] and status["nodes"][3]["host_ports"])
        assert (net.ping("c", "a"), net.ping("b", "c")) == (True, True)
        assert [host["mac"] for host in net.status["nodes"][3]["hosts"]] == [net.hosts["c"].mac]


def test_a_switch_refuses_a_rule_and_then_vanishes_in_mid_rollout():
    """Neither costs a packet: the traffic stays on its old path."""
    levels = {"ab": 1, "bd": 1, "cd": 1}
    built = network("ab bd ac cd", ab={"cable_watts": 9}, nodes={"c": {"transit": True}})
    with LiveNetwork(built, "--optimizer", scripted_optimizer(levels), "--interval", 1) as net:
        net.wait_for("the first plan", lambda status: status["settled"] and net.awake() == levels)
        ping, net.rejections_are_expected = SteadyPing(net.hosts["a"], net.hosts["d"]), True
        full = ("--id=@t", "create", "Flow_Table", "flow_limit=1", "overflow_policy=refuse")
        shell.run("ovs-vsctl", "--", *full, "--", "set", "Bridge", "s3", "flow_tables:4=@t")
        levels.update(ab=0, ac=1)
        net.wait_for("a refusal", lambda status: status["counts"]["openflow_errors"] and len(net.awake()) == 4)
        assert "OFPFMFC_TABLE_FULL" in net.controller.log
        levels.clear()
        set_state([net.emulation.cables["ac"][0][1], net.emulation.cables["cd"][0][0]], "down")
        shell.run("ovs-vsctl", "del-br", "s3")
        net.wait_for("calm without it", lambda status: status["settled"] and not status["nodes"][2]["connected"])
        assert (ping.stop()[1], net.unreachable_pairs()) == ([], [])


KILLER = """
import os
from lowtide_controller.openflow.switches import Switches
real, flush, seen = Switches.send, Switches.flush, []
def send(self, command):
    real(self, command)
    if os.path.exists({armed!r}) and eval(open({armed!r}).read()):
        flush(self, 0)
        seen.append(command)
def die(self, now):
    flush(self, now)
    if seen:
        os.kill(os.getpid(), 9)
Switches.send, Switches.flush = send, die
"""
STEPS = {
    "wake": "getattr(command, 'disabled', None) is False",
    "make": "type(command).__name__ == 'PutRule' and command.key.match.label",
    "flip": "type(command).__name__ == 'PutRule' and command.key.match.egress",
    "clear": "type(command).__name__ == 'DeleteRule'",
    "sleep": "getattr(command, 'disabled', None)",
}


def test_a_controller_killed_at_each_step_of_a_rollout_loses_no_packet_and_no_port(tmp_path, monkeypatch):
    """After the last, `lowtide wake` turns everything on. It is refused beside a controller, as is a second one."""
    (tmp_path / "sitecustomize.py").write_text(KILLER.format(armed=str(armed := tmp_path / "armed")))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    levels = {"ab": 1, "bd": 1, "cd": 1}
    built = network("ab bd ac cd", ab={"cable_watts": 9})
    with LiveNetwork(built, "--optimizer", scripted_optimizer(levels), "--interval", 0.5) as net:
        net.wait_for("the first plan", lambda status: status["settled"] and net.awake() == levels)
        for command in (("wake",), ("run", "--listen", ":0", "--http", ":0")):
            refused = lowtide(*command, "--state-dir", STATE)
            assert (refused.returncode, "another controller" in refused.stderr) == (2, True)
        ping = SteadyPing(net.hosts["a"], net.hosts["d"])
        for step, condition in STEPS.items():
            armed.write_text(condition)
            if step == "wake":
                levels.update(ab=0, ac=1)
            else:
                net.start_controller()
            assert net.controller.process.wait(timeout=45) == -signal.SIGKILL, step
        armed.unlink()
        wait_for("a port to be off", vswitch.disabled_ports)
        assert lowtide("wake", "--state-dir", STATE).returncode == 0
        assert wait_for("every port to be on", lambda: not vswitch.disabled_ports())
        assert (ping.stop()[1], net.unreachable_pairs()) == ([], [])


def test_a_damaged_journal_stops_the_controller_and_wake_all_recovers():
    """The damaged file is kept."""
    with LiveNetwork(mesh("abc"), *plans_in_turn({"ab": 1, "bc": 1})) as net:
        net.wait_for_a_tree()
        net.kill_controller()
        (STATE / "journal.json").write_text('{"version": 1, "por')
        refused = lowtide("run", "--state-dir", STATE)
        assert (refused.returncode, "lowtide wake --all" in refused.stderr) == (2, True)
        woken = lowtide("wake", "--all", "--wait", 4, "--state-dir", STATE)
        assert (woken.returncode, woken.stdout.startswith("Turned on 2 ports")) == (0, True), woken.stderr
        assert (vswitch.disabled_ports(), (STATE / "journal-damaged-1.json").read_text()[-3:]) == (set(), "por")


def test_a_host_can_neither_invent_a_link_nor_fill_the_tables():
    """The rules for its 256 addresses need several replies to list, and a restarted controller reads them all."""
    with LiveNetwork(network("ab bc"), "--optimizer", scripted_optimizer({})) as net:
        with raw_socket(net.hosts["a"]) as liar:
            header = discovery.NEAREST_BRIDGE + bytes([2, 0, 0, 0, 0, 1]) + discovery.LLDP_ETHERTYPE.to_bytes(2, "big")
            for port in (1, 2):
                liar.send(header + discovery.probe_payload(b"a guess", SwitchPort(3, port)))
            for number in range(600):
                liar.send(bytes([2, 0, 0, 0, 0, 2, 6, 0, 0, 0]) + number.to_bytes(2, "big") + b"\x88\xb5" + bytes(50))
                time.sleep(0.001)
        net.wait_for("the limit", lambda s: s["settled"] and len(s["nodes"][0]["hosts"]) >= MAX_HOSTS_PER_PORT)
        assert net.unreachable_pairs() == []
        before = net.wait_for("calm", lambda status: status["settled"])
        assert (len(before["nodes"][0]["hosts"]), before["power"]["cables"]) == (MAX_HOSTS_PER_PORT, 2)
        net.kill_controller()
        net.start_controller()
        after = net.wait_for("the takeover", lambda status: status["settled"] and len(status["links"]) == 2)
        assert (after["counts"]["rules"], len(after["nodes"][0]["hosts"])) == (before["counts"]["rules"], 256)
        assert len(ofctl("dump-flows", "s1").splitlines()) > 700
