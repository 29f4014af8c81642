"""What an operator can tell a controller, and what it remembers for them."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from lowtide_controller.adapters.planner import Planner
from lowtide_controller.core import status
from lowtide_controller.core.messages import events as on
from lowtide_controller.core.messages.commands import RequestPlan
from lowtide_controller.monitoring import history
from lowtide_controller.monitoring.reporter import Reporter
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.solving import methods
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh
from tests.support.solving import solve_briefly


def asleep(net):
    return net.status["power"]["cables_asleep"]


def test_a_held_link_wakes_alone_is_used_by_later_plans_and_can_sleep_once_released():
    """No frame is lost on the way."""
    net = FakeNetwork(mesh("abc", cables=2)).start().settle()
    (idle,) = {"ab", "ac", "bc"} - net.awake().keys()
    net.after_each_command = net.assert_all_reach
    net.core.handle(on.Hold(idle, held=True), net.now)
    net.settle().settle()
    assert (net.awake()[idle], asleep(net), net.status["counts"]["cable_wakes"]) == (2, 3, 2)
    net.core.handle(on.Hold(idle, held=False), net.now)
    net.run_until(lambda: asleep(net) == 4)


def test_another_model_wakes_everything_and_then_has_its_own_plan():
    """Its backups are installed, and are gone again when it is."""
    net = FakeNetwork(mesh("abc", cables=2)).start().settle()
    net.after_each_command, first = net.assert_all_reach, net.core.settings
    for model, cables, protected in (("restorable", 3, True), ("minpower", 4, False)):
        net.core.handle(on.Reconfigure(methods.adapted(first, model)), net.now)
        net.run_until(lambda: asleep(net) == 0)
        net.settle()
        route = status.route(net.core, "a", "b")
        assert (net.status["plan"]["model"], asleep(net), bool(route.backup)) == (model, cables, protected)


def test_a_model_keeps_the_options_that_it_can_honour():
    """The rest give way to its defaults."""
    given = Settings(model="restorable", method="gs", backup="shared", seed=4)
    assert methods.adapted(given, "minpower") == Settings(backup="shared", seed=4)
    assert methods.adapted(given, "ospf") == Settings(model="ospf", seed=4)


def test_replanning_does_not_wait_for_the_interval():
    """It does wait until the traffic has been measured. Resuming a controller that is not paused changes nothing."""
    net = FakeNetwork(mesh("abc"), interval=1000, optimizer=lambda *_: "it is away").start()
    net.core.handle(on.Replan(), net.now)
    assert 5 < net.run_until(lambda: net.status["optimizer_silent"]) < 11
    net.optimizer = solve_briefly
    net.core.handle(on.Replan(), net.now)
    net.core.handle(on.Resume(), net.now)
    assert net.run_until(lambda: net.status["plan"]) < 1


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
    times = kept.of_network().time
    assert (times[0], len(times) <= 10, times[-1] > 250) == (1, True, True)
    assert (kept.joules, kept.joules_all_awake) == (4 * 300, 6 * 300)
    assert sorted(kept.of_link(link).capacity_mbps[-1] for link in ("ab", "ac", "bc")) == [0, 10, 10]


@pytest.mark.parametrize("order", [on.Pause(), on.Reconfigure(Settings(model="ospf"))])
def test_old_trouble_is_not_reported_after_an_order_that_ends_it(order):
    """No request is under way, so none has failed."""
    net = FakeNetwork(mesh("abc"), optimizer=lambda *_: "it is away").start().settle()
    net.core.handle(order, net.now)
    assert (net.status["optimizer_silent"], net.status["optimizer_trouble"]) == (False, None)


def test_a_hold_that_breaks_a_cap_wakes_only_its_own_link():
    """The domain has room for a tree, and no more."""
    nodes = {node: {"domain": "x"} for node in "abc"}
    net = FakeNetwork(mesh("abc", cables=4, nodes=nodes, domains=[{"id": "x", "max_watts": 4}])).start().settle()
    net.core.handle(on.Hold(min({"ab", "ac", "bc"} - net.awake().keys()), held=True), net.now)
    assert sorted(net.settle().settle().awake().values()) == [1, 1, 4]


def test_a_question_that_fails_does_not_take_the_next_one_with_it():
    """Both wait for the same turn of the control loop."""
    driver = SimpleNamespace(inbox=queue.SimpleQueue(), exceptions=0)
    reporter, answers = Reporter(FakeNetwork(mesh("ab")).core, driver, None, print), []
    with ThreadPoolExecutor(2) as pool:
        for question in (lambda _: 1 / 0, lambda _: "done"):
            answers.append(pool.submit(reporter.ask, question))
            driver.inbox.get()
        reporter.advance(0)
    assert (type(answers[0].exception()), answers[1].result(), driver.exceptions) == (ZeroDivisionError, "done", 1)


def test_the_answer_to_a_request_that_has_been_replaced_is_dropped():
    """After a bug, the controller may ask again while the optimizer is still at work."""
    may_answer, posted, net = threading.Event(), queue.SimpleQueue(), mesh("ab")

    def solve(network, traffic, settings, _):
        assert may_answer.wait(60)
        return solve_briefly(network, traffic, settings)

    planner, before = Planner(SimpleNamespace(solve=solve), posted.put, print), set(threading.enumerate())
    for model in ("minpower", "ospf"):
        planner.ask(RequestPlan(net, {("a", "b"): 1}, Settings(model=model), None))
    askers = set(threading.enumerate()) - before
    may_answer.set()
    for asker in askers:
        asker.join()
    assert (posted.get().plan.model, posted.empty()) == ("ospf", True)
