"""`lowtide run` on real Open vSwitch. Use it only in a test that is marked `sandboxed`."""

import itertools
import re
import signal
import subprocess
from contextlib import ExitStack

from mininet_scenarios import lab, sandbox
from mininet_scenarios.emulation import Emulation
from mininet_scenarios.shell import wait_for
from optimizer.http import Address
from tests.support.processes import Service, fetch

QUICK = ("--interval", 2, "--memory", 0, "--min-awake", 0, "--time-limit", 30)


class LiveNetwork(ExitStack):
    def __init__(self, network, *options):
        super().__init__()
        self.emulation = Emulation(network, Address("127.0.0.1", 6653))
        self.hosts = self.emulation.hosts
        self._file = sandbox.FOLDER / "network.json"
        self._file.write_text(self.emulation.network.model_dump_json())
        self._options = options
        self._runs = itertools.count()

    def __enter__(self):
        self.start_controller()
        self.wait_for("every cable to be found", lambda status: lab.has_found(status, self.emulation))
        return self

    def start_controller(self):
        log = sandbox.FOLDER / f"controller-{next(self._runs)}.log"
        options = ("--state-dir", sandbox.FOLDER / "state", *QUICK, *self._options)
        self.controller = self.enter_context(Service(log, "run", self._file, *options))

    @property
    def status(self):
        """Reading it also checks that no handler has raised, and that no switch has refused anything."""
        _, status = fetch(f"{self.controller.url}/v1/status")
        assert (status["counts"]["exceptions"], status["counts"]["rejected_changes"]) == (0, 0)
        return status

    def wait_for(self, what, condition):
        return wait_for(what, lambda: status if condition(status := self.status) else None, seconds=90)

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
