"""Every method on the inputs that are easiest to forget."""

import pytest

from lowtide_optimizer.model.catalog import MODELS
from tests.support.networks import mesh, network
from tests.support.solving import solve_here

METHODS = [(model, method) for model, rules in MODELS.items() for method in rules.method_names]
CASES = {
    "no links": (network("", nodes={"a": {"watts": 5}}), {}),
    "no traffic": (mesh("abc", ab={"keep_awake": True}), {}),
    "only silence": (mesh("abc", duplex="simplex"), {("a", "b"): 0, ("b", "a"): 0}),
    "a node with no link": (mesh("abc", nodes={"z": {"watts": 5, "capacity_mbps": 1}}), {("a", "b"): 1}),
    "no watts": (mesh("abc", cable_watts=0), {("a", "b"): 1}),
    "parallel links": (network("ab ab2"), {("a", "b"): 4, ("b", "a"): 4}),
    "rates far apart": (mesh("abcd", cable_mbps=4e5), {("a", "b"): 3e5, ("c", "b"): 1e-6}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("model", "method"), METHODS)
def test_there_is_a_verified_plan(model, method, case):
    """Solving here runs the verifier."""
    assert solve_here(*CASES[case], model=model, method=method).found


@pytest.mark.parametrize(("model", "method"), METHODS)
def test_nodes_that_no_links_join_are_named(model, method):
    """Even `elastic` needs a path."""
    plan = solve_here(network("ab cd"), {("a", "d"): 1}, model=model, method=method)
    assert (plan.status, plan.reason) == ("infeasible", "no links lead from a to d")


@pytest.mark.parametrize("model", MODELS)
def test_auto_has_a_plan_even_with_no_time(model):
    """Each model has a constructive start."""
    assert solve_here(mesh("abcd"), {("a", "b"): 4, ("c", "d"): 3}, model=model, time_limit=1e-9).found
