"""Deploying beside real Open vSwitch."""

import json
import re
import signal

import pytest

from lowtide_lab import sandbox, shell, vswitch
from lowtide_lab.generator import FRAME_MEGABITS, TrafficGenerator
from lowtide_lab.shell import wait_for
from tests.support.live import QUICK, LiveNetwork, SteadyPing, serve_optimizer
from tests.support.networks import mesh, network
from tests.support.processes import Service, fetch, lowtide
from tests.support.solving import solve_briefly

pytestmark = [pytest.mark.live, pytest.mark.sandboxed, pytest.mark.slow]
FOLDER = sandbox.FOLDER


def holdings(switch):
    commands = (("dump-flows", "--no-stats"), ("dump-groups",), ("dump-meters",), ("dump-ports-desc",))
    return [shell.run("ovs-ofctl", "-O", "OpenFlow13", *command, switch) for command in commands]


def test_an_observer_changes_nothing_and_doctor_finds_a_wrong_fail_mode():
    """Rules of someone else's forward over one cable of three."""
    net = LiveNetwork(network("ab", cables=3))
    for switch in ("s1", "s2"):
        rules = ("in_port=1,actions=2", "in_port=2,actions=1")
        shell.run("ovs-ofctl", "-O", "OpenFlow13", "add-flows", switch, "-", lines=rules)
    before = list(map(holdings, ("s1", "s2")))
    (generator := TrafficGenerator(net.hosts)).play({("a", "b"): 4})
    with Service(
        FOLDER / "log", "run", net.file, "--observe", *QUICK, "--optimizer", serve_optimizer(solve_briefly)
    ) as run:
        run.wait_for_log("2 of 3 cables could sleep.*gravity model")
        wait_for("3 s of traffic", lambda: generator.play().delivered > 3 * 4 / FRAME_MEGABITS)
        shown = lowtide("status").stdout
        assert re.search(r"Could save +4 W, 66.7%", shown), shown
        assert float(re.search(r"Traffic +([\d.]+) Mb/s, estimated by", shown)[1]) == pytest.approx(4, rel=0.1)
        asked = lowtide("doctor", net.file)
        assert (asked.returncode, "a controller is running" in asked.stdout) == (0, True), asked.stdout
        run.process.send_signal(signal.SIGTERM)
        assert run.process.wait(timeout=10) == 0
    assert list(map(holdings, ("s1", "s2"))) == before

    shell.run("ovs-vsctl", "set-fail-mode", "s2", "standalone")
    alone = lowtide("doctor", net.file, "--model", "elastic", "--state-dir", FOLDER / "state")
    failures = re.findall(r"^FAILED +(.*), and", alone.stdout, re.M)
    assert (alone.returncode, failures) == (1, ["switch s2 is in fail mode standalone"]), alone.stdout
    assert "switch s1 has the features that elastic needs" in alone.stdout


def certify(name, signer=None):
    files = ("-keyout", f"{FOLDER}/{name}.key", "-out", f"{FOLDER}/{name}.pem")
    signed = ("-CA", f"{FOLDER}/{signer}.pem", "-CAkey", f"{FOLDER}/{signer}.key") if signer else ()
    shell.run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={name}", *files, *signed)


def present(name):
    shell.run("ovs-vsctl", "set-ssl", *(f"{FOLDER}/{file}" for file in (f"{name}.key", f"{name}.pem", "ca.pem")))


@pytest.mark.parametrize("runtime", ["os-ken", "ryu"])
def test_a_controller_set_up_from_a_file_with_tls_a_token_and_json_logs(runtime):
    """A switch with a stranger's certificate is refused. The log gives a reason for every sleep and wake."""
    net = LiveNetwork(mesh("abc", cables=2))
    for name, signer in (("ca", None), ("controller", "ca"), ("switch", "ca"), ("stranger", None)):
        certify(name, signer)
    present("stranger")
    for switch in net.emulation.switch_names.values():
        shell.run("ovs-vsctl", "set-controller", switch, "ssl:127.0.0.1:6653")
    # A switch that took seconds to return would have its ports woken, and logged, a second time.
    vswitch.reconnect_quickly(net.emulation.switch_names.values())
    (FOLDER / "token").write_text("sixteen-letters-or-more\n")
    (config := FOLDER / "lowtide.yaml").write_text(
        f"network: network.json\nruntime: {runtime}\nstate-dir: state\nlog-format: json\ntoken-file: token\n"
        "tls-cert: controller.pem\ntls-key: controller.key\ntls-ca: ca.pem\nhttp: 0.0.0.0:8751\nbackup: shared\n"
    )
    with Service(FOLDER / "log", "run", "--config", config, *QUICK) as run:
        run.wait_for_log("refused the connection from 127.0.0.1")
        assert fetch("http://127.0.0.1:8751/health")[1]["switches"] == 0
        assert fetch("http://127.0.0.1:8751/v1/status")[0] == 401
        present("switch")
        run.wait_for_log("3 of 6 cables are asleep")
        ping = SteadyPing(net.hosts["a"], net.hosts["b"])
        status = json.loads(lowtide("status", "--config", config, "--json").stdout)
        assert (status["counts"]["exceptions"], status["counts"]["openflow_errors"], status["warnings"]) == (0, 0, [])
        shell.run("ovs-appctl", "bridge/reconnect", "s2")
        wait_for("the switch to return", lambda: run.log.count("switch s2 connected") == 2)
        wait_for("sleep again", lambda: run.log.count("3 of 6 cables are asleep") == 2)
        run.process.terminate()
        assert (run.process.wait(timeout=10), ping.stop()[1]) == (0, [])
        wait_for("every port to be on", lambda: not vswitch.disabled_ports())
    lines = list(map(json.loads, run.log.splitlines()))
    assert ("Ryu 4.34" in run.log) == (runtime == "ryu")
    for event in ("sleep", "wake"):
        assert sum(line.get("event") == event and bool(line["reason"]) for line in lines) == 6
    assert "sixteen-letters" not in run.log
