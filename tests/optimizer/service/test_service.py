"""`lowtide serve`, as a real process."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from openapi_spec_validator import validate

import lowtide
from lowtide_lab.shell import wait_for
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.service.client import Client
from tests.support.networks import mesh, network
from tests.support.processes import Service, descendants, fetch, is_running
from tests.support.solving import solve_here

pytestmark = pytest.mark.slow
REQUEST = {
    "network": mesh("abc").model_dump(mode="json"),
    "traffic": [{"source": "a", "target": "b", "mbps": 1}],
    "settings": {"time_limit": 100},
}


def run_service(folder):
    with Service(folder / "log", "serve", "--http", "127.0.0.1:0", "--workers", 1, "--queue", 1) as started:
        assert fetch(f"{started.url}/v1/solve", REQUEST)[0] == 200
        yield started


@pytest.fixture(scope="module")
def shared_service(tmp_path_factory):
    """For the tests that only send requests."""
    yield from run_service(tmp_path_factory.mktemp("service"))


@pytest.fixture
def service(tmp_path):
    """For a test that ends the service or one of its workers."""
    yield from run_service(tmp_path)


def worker_of(service):
    (pid,) = wait_for("a worker", lambda: descendants(service.process.pid))
    return pid


def health(service):
    return fetch(f"{service.url}/health")[1]


def test_the_client_gets_a_plan_and_the_description_is_valid_openapi(shared_service):
    """The description lists the routes that are served."""
    plan = Client(shared_service.url).solve(mesh("abc"), {("a", "b"): 1}, Settings(time_limit=100))
    assert (plan.status, plan.levels) == ("optimal", {"ab": 1, "ac": 0, "bc": 0})
    _, description = fetch(f"{shared_service.url}/openapi.json")
    validate(description)
    assert {"/v1/solve", "/health"} <= description["paths"].keys()


def test_every_method_answers_through_the_service(shared_service):
    """The client's own verifier accepts each plan."""
    net, traffic = mesh("abcd", cables=2), {("a", "b"): 12, ("c", "d"): 0}
    limits = {"time_limit": 100, "iterations": 100}
    for model, rules in MODELS.items():
        for method in rules.method_names:
            plan = Client(shared_service.url).solve(net, traffic, Settings(model=model, method=method, **limits))
            assert (plan.model, plan.method, lowtide.verify(net, traffic, plan).faults) == (model, method, ())


def test_the_current_plan_reaches_the_search(shared_service):
    """Either way round the square costs the same."""
    square, traffic = network("ab bd ac cd"), {("a", "d"): 1}
    for links in ("ab bd", "ac cd"):
        previous = solve_here(network(links), traffic)
        assert (
            Client(shared_service.url).solve(square, traffic, Settings(time_limit=100), previous).routes
            == previous.routes
        )


def test_bad_requests_get_errors_that_name_the_cause(shared_service):
    """Every error is JSON, and the client passes its message on."""
    url = f"{shared_service.url}/v1/solve"
    for body, cause in [
        (b"{", "not valid JSON"),
        ({**REQUEST, "traffic": [{"source": "a", "target": "z", "mbps": 1}]}, "no node 'z'"),
        ({**REQUEST, "settings": {"max_utilization": 2}}, "settings.max_utilization"),
    ]:
        status, answer = fetch(url, body)
        assert (status, cause in answer["error"]) == (400, True), answer
    assert (fetch(url, REQUEST, "text/plain")[0], fetch(url)[0], fetch(f"{shared_service.url}/nowhere")[0]) == (
        415,
        405,
        404,
    )
    with pytest.raises(lowtide.SolverError, match="400: there is no model 'magic'"):
        Client(shared_service.url).solve(mesh("abc"), {}, Settings(model="magic"))


def test_a_worker_that_hangs_is_killed_at_the_deadline_and_replaced(service):
    """The answer is that no plan was found, and the next request is served."""
    os.kill(frozen := worker_of(service), signal.SIGSTOP)
    status, plan = fetch(f"{service.url}/v1/solve", {**REQUEST, "settings": {"time_limit": 0.2}})
    assert (status, plan["status"], is_running(frozen)) == (200, "unknown", False)
    assert fetch(f"{service.url}/v1/solve", REQUEST)[1]["status"] == "optimal"


def test_the_queue_is_bounded_and_outlives_the_death_of_a_worker(service):
    """With one request solving and one waiting, a third is refused. The waiting one gets the next worker."""
    os.kill(frozen := worker_of(service), signal.SIGSTOP)
    url = f"{service.url}/v1/solve"
    with ThreadPoolExecutor() as pool:
        solving = pool.submit(fetch, url, REQUEST)
        wait_for("the first request", lambda: health(service)["solving"])
        waiting = pool.submit(fetch, url, REQUEST)
        wait_for("the second request", lambda: health(service)["waiting"])
        assert fetch(url, REQUEST)[0] == 503
        os.kill(frozen, signal.SIGKILL)
        assert (solving.result()[0], waiting.result()[0]) == (500, 200)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)])
def test_no_worker_outlives_the_service(service, number, status):
    """That holds even when the service has no chance to clean up."""
    worker = worker_of(service)
    service.process.send_signal(number)
    assert service.process.wait() == status
    assert wait_for("the worker to end", lambda: not is_running(worker))
