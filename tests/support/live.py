"""`lowtide run` on real Open vSwitch. Use it only in a test that is marked `sandboxed`."""

import itertools
import json
import re
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack

import flask

from lowtide_controller.core.status_model import Status
from lowtide_lab import lab, sandbox, shell, vswitch
from lowtide_lab.emulation import Emulation
from lowtide_lab.generator import TrafficGenerator
from lowtide_lab.shell import wait_for
from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.model.traffic import traffic_from_demands
from lowtide_optimizer.service import http
from lowtide_optimizer.service.http import Address
from lowtide_optimizer.service.schemas import SolveRequest
from tests.support.plans import plan_over
from tests.support.processes import Service, fetch

QUICK = ("--interval", 2, "--memory", 0, "--min-awake", 0, "--time-limit", 30)
STATE = sandbox.FOLDER / "state"


def serve_optimizer(answer):
    """`answer` takes a network, traffic and settings. It returns a plan, or None for an error. Returns the URL."""
    app = http.json_app(__name__)

    @app.post("/v1/solve")
    def solve():
        request = SolveRequest.model_validate(flask.request.json)
        return plan_data(
            answer(request.network, traffic_from_demands(request.traffic), request.settings) or flask.abort(503)
        )

    http.serve_in_background(app, listener := socket.create_server(("127.0.0.1", 0)), threads=4)
    return f"http://{Address.of(listener)}"


def scripted_optimizer(levels):
    """Serve plans over whatever `levels` holds at the time, or errors while it is empty."""
    return serve_optimizer(lambda network, traffic, _: levels and plan_over(network, traffic, dict(levels)))


def plans_in_turn(*script):
    """The options for an optimizer that plans over each of these levels in turn, and then never answers again."""
    left = list(script)

    def answer(network, traffic, _):
        return plan_over(network, traffic, left.pop(0)) if left else hang()

    return "--optimizer", serve_optimizer(answer), "--time-limit", 100


def hang():
    threading.Event().wait()


def set_state(interfaces, state):
    shell.run("ip", "-batch", "-", lines=(f"link set {name} {state}" for name in interfaces))


def sent_bytes():
    return {link["ifname"]: link["stats64"]["tx"]["bytes"] for link in json.loads(shell.run("ip", "-j", "-s", "link"))}


def play(generator, traffic, packets):
    """Send about that many packets and stop. Returns how many were sent, and how many of them were lost."""
    before = generator.play(traffic)
    wait_for("the packets to be sent", lambda: generator.play().sent >= before.sent + packets)
    after = generator.finish(patience_seconds=0.5)
    return after.sent - before.sent, (after.sent - after.delivered) - (before.sent - before.delivered)


class LiveNetwork(ExitStack):
    def __init__(self, network, *options):
        super().__init__()
        self.emulation = Emulation(network, Address("127.0.0.1", 6653))
        self.hosts = self.emulation.hosts
        self.file = sandbox.FOLDER / "network.json"
        self.file.write_text(self.emulation.network.model_dump_json())
        self._options = options
        self.rejections_are_expected = False
        self._runs = itertools.count()
        vswitch.reconnect_quickly(self.emulation.switch_names.values())

    def __enter__(self):
        self.start_controller()
        self.wait_for("every cable to be found", self._has_discovered_network)
        return self

    def _has_discovered_network(self, status):
        return lab.has_discovered_network(Status.from_json(status), self.emulation)

    def start_controller(self):
        log = sandbox.FOLDER / f"controller-{next(self._runs)}.log"
        options = ("--state-dir", STATE, *QUICK, *self._options)
        self.controller = self.enter_context(Service(log, "run", self.file, *options))

    @property
    def status(self):
        """Reading it also checks that no handler has raised, and that no switch has refused anything."""
        _, status = fetch(f"{self.controller.url}/v1/status")
        assert status["counts"]["exceptions"] == 0
        assert self.rejections_are_expected or status["counts"]["openflow_errors"] == 0
        return status

    def wait_for(self, what, condition):
        try:
            return wait_for(what, lambda: status if condition(status := self.status) else None, seconds=45)
        except shell.LabError:
            print(self.status)
            raise

    def kill_controller(self):
        self.controller.process.kill()
        self.controller.process.wait()

    def generator(self):
        """It is ready once the controller knows every host."""
        generator = TrafficGenerator(self.hosts)
        self.wait_for(
            "every host", lambda s: s["settled"] and sum(len(n["hosts"]) for n in s["nodes"]) == len(self.hosts)
        )
        return generator

    def states(self, link_id):
        (link,) = (link for link in self.status["links"] if link["id"] == link_id)
        return sorted(cable["state"] for cable in link["cables"])

    def awake(self):
        """Each link's awake cables as the switches report them, for the links that have any."""
        asleep = self.emulation.cables_asleep()
        return {
            name: len(cables) - asleep[name]
            for name, cables in self.emulation.cables.items()
            if len(cables) > asleep[name]
        }

    def wait_for_a_tree(self):
        tree = [1] * (len(self.hosts) - 1)
        return self.wait_for("a tree", lambda status: status["settled"] and list(self.awake().values()) == tree)

    def ping(self, source, target, *options):
        """Whether one echo comes back."""
        command = [
            "nsenter",
            f"--net={self.hosts[source].namespace}",
            "ping",
            "-c1",
            "-W5",
            *options,
            self.hosts[target].ip,
        ]
        return subprocess.run(command, capture_output=True).returncode == 0

    def unreachable_pairs(self):
        return [pair for pair in itertools.permutations(self.hosts, 2) if not self.ping(*pair)]


class SteadyPing:
    """An echo every 10 ms."""

    def __init__(self, source, target):
        self._log = sandbox.FOLDER / f"ping-{source.name}-{target.name}.log"
        with self._log.open("w") as log:
            command = ["nsenter", f"--net={source.namespace}", "stdbuf", "-oL", "ping", "-n", "-i", "0.01", target.ip]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for("the first echo", self._answered)

    def _answered(self):
        return [int(number) for number in re.findall(r"bytes from .*icmp_seq=(\d+) ", self._log.read_text())]

    def stop(self):
        """How many echoes had been sent by now, and which of them were lost or doubled. Later ones flush them out."""
        last = max(self._answered()) + 50
        wait_for("more echoes", lambda: max(self._answered()) > last + 50)
        self._process.send_signal(signal.SIGINT)
        self._process.wait()
        answered = self._answered()
        return last, [number for number in range(1, last + 1) if answered.count(number) != 1]
