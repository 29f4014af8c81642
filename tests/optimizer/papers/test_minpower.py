"""`minpower`. Its optima are checked in test_optima.py."""

import itertools

import pytest

from tests.support.networks import mesh, network
from tests.support.solving import solve_here


def test_silent_pairs_are_joined_by_a_tree():
    """A demand of 0 Mb/s still needs a path."""
    plan = solve_here(mesh("abcde", cables=3), dict.fromkeys(itertools.permutations("abcde", 2), 0))
    assert (plan.status, sum(plan.levels.values())) == ("optimal", 4)


@pytest.mark.parametrize(
    ("net", "traffic", "reason"),
    [
        (network("ab cd"), {("a", "d"): 0}, "no links lead from a to d"),
        (mesh("abc"), {("a", "b"): 11}, "asks for 11 Mb/s, and no one path has room"),
        (network("ab bc"), {("a", "b"): 6, ("a", "c"): 6}, "a sends 12 Mb/s, but its links have room for 10"),
        (
            network(
                "ab",
                nodes={"a": {"domain": "x", "watts": 9}, "b": {"domain": "y"}},
                domains=[{"id": "x", "max_watts": 5}],
            ),
            {("a", "b"): 1},
            "domain x is capped at 5 W",
        ),
    ],
)
def test_having_no_plan_is_explained(net, traffic, reason):
    """The reason names the demand, node or cap that is in the way."""
    plan = solve_here(net, traffic)
    assert plan.status == "infeasible"
    assert reason in plan.reason
