"""The typed values that a controller reports, and their JSON."""

import json
import subprocess
import sys

import pytest
from pydantic import ValidationError

from lowtide_controller.core import status
from lowtide_controller.core.observer import Observer
from lowtide_controller.core.status_model import Status
from lowtide_controller.monitoring.history import History
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh


@pytest.fixture(scope="module")
def reports():
    """Every kind of report: from a controller with no switch yet, one with a plan and backups, and an observer."""
    net = FakeNetwork(mesh("abc", cables=2, nodes={node: {"domain": "x"} for node in "abc"}), model="restorable")
    before_any_switch = status.snapshot(net.core)
    net.start().settle()
    history = History(net.core)
    of_controller = [status.snapshot(net.core), status.route(net.core, "a", "b")]
    net.restart(core=Observer(net.listed, net.settings, net.pace, b"key", hooked=False))
    net.run(5)
    of_observer = status.snapshot(net.core)
    assert of_observer.observing.possible is not None
    return [before_any_switch, *of_controller, of_observer, history.of_network(), history.of_link("ab")]


def with_unknown_keys(data):
    """Return some JSON with one more key in each of its objects."""
    if isinstance(data, list):
        return [with_unknown_keys(item) for item in data]
    if isinstance(data, dict):
        return {"added_later": 1} | {key: with_unknown_keys(value) for key, value in data.items()}
    return data


def test_a_report_is_read_back_from_its_own_json(reports):
    """It comes back as typed values at every depth."""
    for report in reports:
        assert type(report).from_json(json.loads(json.dumps(report.to_json()))) == report


def test_keys_from_a_newer_controller_are_ignored(reports):
    """That includes new settings, which a network file or a request may not have."""
    for report in reports:
        assert type(report).from_json(with_unknown_keys(report.to_json())) == report


@pytest.mark.parametrize("data", [None, [], {"status": "ok"}, {"settings": 3}])
def test_other_json_is_refused(data):
    """Another service may be listening at the address."""
    with pytest.raises(ValidationError):
        Status.from_json(data)


def test_a_client_can_import_the_model_without_the_controller():
    """`lowtide status` must start quickly."""
    script = "import sys, lowtide_controller.core.status_model; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"lowtide_controller.core.controller", "networkx", "numpy", "flask"}.isdisjoint(modules)
