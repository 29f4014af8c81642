"""The options and commands of a deployment, with no switch."""

import http.client
import json
import logging
import socket
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from click.testing import CliRunner

from lowtide.cli import main
from lowtide_controller.adapters import power_hook
from lowtide_controller.adapters.config import Config, read_config
from lowtide_controller.adapters.journal import Journal
from lowtide_controller.core.controller import Controller
from lowtide_controller.core.messages.events import JournalContents, RateOrder, SwitchPort
from lowtide_controller.core.policy.policy import Pace
from lowtide_controller.core.status import snapshot
from lowtide_optimizer.model.errors import SolverError
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.service.client import Client
from tests.support.networks import EXAMPLES, mesh
from tests.support.processes import Service, fetch, lowtide

TOKEN = "sixteen-letters-or-more"
ORDER = RateOrder("L 1", 2500.0, ("a", "b; true"), (SwitchPort(1, 3), SwitchPort(2, 4)))


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture(autouse=True)
def _restore_logging():
    """`run`, `serve` and `wake` set up the log of the whole process, which here is pytest's."""
    handlers = logging.root.handlers
    levels = {logger: logger.level for logger in map(logging.getLogger, ("lowtide_controller", "lowtide_optimizer"))}
    logging.root.handlers = []
    yield
    logging.root.handlers = handlers
    logging.captureWarnings(False)
    for logger, level in levels.items():
        logger.setLevel(level)


def test_the_configuration_file_has_every_option_of_run():
    """The example's network is found beside it."""
    assert {option.name for option in main.commands["run"].params} - {"config"} == Config.model_fields.keys() - {
        "version"
    }
    assert read_config(EXAMPLES / "lowtide.yaml")["network"] == str(EXAMPLES / "metro.yaml")


def test_a_flag_overrides_the_file(tmp_path):
    """Keys may be spelt with dashes or underscores, and the hook may be a list."""
    (file := tmp_path / "c.yaml").write_text(
        "interval: 7\nmin_awake: 8\nmin-gain: 9\nobserve: yes\npower-hook: [x, a b]"
    )
    flags = main.commands["run"].make_context("run", ["--interval", "5", "--config", str(file)]).params
    assert [flags[name] for name in ("interval", "min_awake", "min_gain", "observe")] == [5, 8, 9, True]
    assert flags["power_hook"] == "x 'a b'"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("intervall: 5", "line 2: intervall: unknown key"),
        ("max-utilization: 80", "line 2: max-utilization: should be less than or equal to 1"),
        ("listen: 6653x", "line 2: listen: '6653x' is not an address"),
        ("runtime: pox", "line 2: runtime: should be 'os-ken' or 'ryu'"),
        ("model: fast", "c.yaml: there is no model 'fast'"),
        ("version: 2", "needs a newer Lowtide"),
        ("tls-cert: a.pem", "TLS also needs --tls-key and --tls-ca"),
        ("tls-cert: c.yaml\ntls-key: c.yaml\ntls-ca: c.yaml", "are not a PEM certificate"),
        ("power-hook: no-such-program", "'no-such-program' is not a program"),
        ("token-file: c.yaml", "a token is at least 16"),
    ],
)
def test_a_wrong_configuration_is_refused_on_start(tmp_path, line, message):
    """`doctor` reads the options as `run` does."""
    (tmp_path / "c.yaml").write_text(f"seed: 1\n{line}\n")
    result = invoke("doctor", "--config", tmp_path / "c.yaml")
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize("command", [("serve",), ("run", "--listen", ":0")])
def test_http_off_loopback_needs_a_token(command):
    """It is refused before anything is served."""
    done = invoke(*command, "--http", "0.0.0.0:0")
    assert (done.exit_code, "needs --token-file or LOWTIDE_TOKEN" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_service_with_a_token_answers_only_those_who_have_it_and_limits_requests(tmp_path, monkeypatch):
    """Its health is open to all."""
    monkeypatch.setenv("LOWTIDE_TOKEN", TOKEN)
    request = (mesh("abc"), {("a", "b"): 1}, Settings(time_limit=60))
    with (
        Service(tmp_path / "log", "serve", "--http", ":0", "--workers", 1) as service,
        Service(tmp_path / "run", "run", "--http", ":0", "--listen", ":0", "--state-dir", tmp_path) as run,
    ):
        assert [fetch(f"{each.url}/health")[0] for each in (service, run)] == [200, 200]
        assert Client(service.url, TOKEN).solve(*request).found
        for wrong in (None, TOKEN[:-1], "é" * 20):
            with pytest.raises(SolverError, match="answered 401"):
                Client(service.url, wrong).solve(*request)
        assert "0 of 0 connected" in invoke("status", "--http", run.url[7:]).stdout
        for each, size in ((service, 2**27), (run, 2**17)):
            connection = http.client.HTTPConnection(each.url[7:])
            connection.request("POST", "/v1/solve", headers={"Content-Length": str(size)})
            assert connection.getresponse().status == 413
            connection.close()


@contextmanager
def server_that_answers(answer):
    """Serve this JSON at every route, on loopback. Yields the address."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize("flags", [(), ("--json",)])
@pytest.mark.parametrize("answer", [None, [], {"status": "ok"}, {"power": 1, "nodes": [], "links": []}])
def test_status_refuses_an_answer_that_is_not_a_status(answer, flags):
    with server_that_answers(answer) as address:
        result = invoke("status", "--http", address, *flags)
    assert (result.exit_code, result.stdout) == (1, "")
    assert f"what answers at {address} is not a Lowtide controller; check --http" in result.stderr


def test_status_reads_a_newer_controller_that_has_no_switches_yet():
    """Much of such a status is null. With --json, even the keys that this version does not know are printed."""
    controller = Controller(None, Settings(), Pace(), JournalContents(), b"secret")
    sent = snapshot(controller).to_json()
    sent["added_later"] = 1
    sent["settings"]["added_later"] = 2
    with server_that_answers(sent) as address:
        assert invoke("status", "--http", address).stdout.startswith("Waiting for switches")
        assert invoke("status", "--http", address, "--json").stdout == json.dumps(sent, indent=1) + "\n"


@pytest.mark.slow
def test_status_and_wake_say_what_is_missing(tmp_path):
    """No controller answers, no folder has that name, and no switch comes."""
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        silent = invoke("status", "--http", f":{unheard.getsockname()[1]}")
    assert (silent.exit_code, "did not answer" in silent.stderr) == (1, True)
    assert invoke("wake", "--state-dir", tmp_path / "typo").exit_code == 2
    assert "Nothing is asleep" in invoke("wake", "--state-dir", tmp_path).stdout
    journal = Journal(tmp_path)
    journal.write(owed := JournalContents({SwitchPort(1, 2): "0a:00:00:00:00:01"}))
    journal.close()
    alone = lowtide("wake", "--state-dir", tmp_path, "--listen", ":0", "--wait", 0)
    assert (alone.returncode, "no switch connected" in alone.stderr, journal.read()) == (1, True, owed)


@pytest.mark.parametrize(
    ("code", "seconds", "failure"),
    [
        ("assert sys.argv[1:] == ['rate', 'L 1', '2500', 'a', '3', 'b; true', '4']", 60, None),
        ("sys.exit('no such port')", 60, "the power hook ended with status 1: no such port"),
        ("signal.pause()", 0.1, "the power hook took more than 0.1 s"),
    ],
)
def test_the_hook_gets_its_arguments_as_they_are_and_its_failure_is_told(code, seconds, failure):
    """No shell comes between."""
    assert power_hook.call([sys.executable, "-c", f"import signal, sys; {code}"], ORDER, seconds) == failure
