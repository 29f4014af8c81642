"""What an operator can tell a controller, and what it remembers for them."""

from controller import history
from controller.core import events as on
from controller.core import status
from optimizer import models
from optimizer.settings import Settings
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh


def asleep(net):
    return net.status["power"]["cables_asleep"]


def test_a_held_link_wakes_alone_is_used_by_later_plans_and_can_sleep_once_released():
    """No frame is lost on the way."""
    net = FakeNetwork(mesh("abc", cables=2)).start().settle()
    (idle,) = {"ab", "ac", "bc"} - net.awake().keys()
    net.after_each_command = net.assert_all_reach
    net.core.handle(on.Hold(idle, awake=True), net.now)
    net.settle().settle()
    assert (net.awake()[idle], asleep(net), net.status["counts"]["cable_wakes"]) == (2, 3, 2)
    net.core.handle(on.Hold(idle, awake=False), net.now)
    net.run_until(lambda: asleep(net) == 4)


def test_another_model_wakes_everything_and_then_has_its_own_plan():
    """Its backups are laid, and are gone again when it is."""
    net = FakeNetwork(mesh("abc", cables=2)).start().settle()
    net.after_each_command, first = net.assert_all_reach, net.core.settings
    for model, cables, protected in (("restorable", 3, True), ("minpower", 4, False)):
        net.core.handle(on.Reconfigure(models.adapted(first, model)), net.now)
        net.run_until(lambda: asleep(net) == 0)
        net.settle()
        route = status.route(net.core, "a", "b")
        assert (net.status["plan"]["model"], asleep(net), bool(route["backup"])) == (model, cables, protected)


def test_a_model_keeps_the_options_that_it_can_honour():
    """The rest give way to its defaults."""
    given = Settings(model="restorable", method="gs", backup="shared", seed=4)
    assert models.adapted(given, "minpower") == Settings(backup="shared", seed=4)
    assert models.adapted(given, "ospf") == Settings(model="ospf", seed=4)


def test_replanning_does_not_wait_for_the_interval():
    """Nor does resuming a controller that is not paused put its next plan off."""
    net = FakeNetwork(mesh("abc"), interval=1000).start()
    net.core.handle(on.Replan(), net.now)
    net.core.handle(on.Resume(), net.now)
    assert net.run_until(lambda: net.status["plan"]) < 2


def test_the_history_stays_small_reaches_back_to_the_start_and_adds_up_the_energy(monkeypatch):
    """One cable of three is asleep throughout."""
    monkeypatch.setattr(history, "MOST_SAMPLES", 10)
    net = FakeNetwork(mesh("abc")).start().settle()
    monkeypatch.setattr(history.time, "monotonic", lambda: 0)
    monkeypatch.setattr(history.time, "time", lambda: now)
    kept = history.History(net.core)
    for now in range(1, 301):
        kept.advance(now)
    monkeypatch.undo()
    times = kept.series(None)["time"]
    assert (times[0], len(times) <= 10, times[-1] > 250) == (1, True, True)
    assert (kept.joules, kept.joules_all_awake) == (4 * 300, 6 * 300)
    assert sorted(kept.series(link)["capacity_mbps"][-1] for link in ("ab", "ac", "bc")) == [0, 10, 10]
