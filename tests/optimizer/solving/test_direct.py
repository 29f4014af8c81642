"""Solving in a copy of this process."""

import os
import threading

from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.papers import first_plans
from lowtide_optimizer.solving import direct
from tests.support.networks import mesh
from tests.support.processes import descendants
from tests.support.solving import solve_here


def test_a_method_that_never_ends_is_killed_and_its_last_plan_kept():
    """HiGHS can overrun its limit like this."""

    def hanging(incumbent):
        yield from first_plans.find_first_plan(incumbent)
        threading.Event().wait()

    others, settings = descendants(os.getpid()), Settings(method="exact", time_limit=0.2)
    plan = direct.solve(mesh("abc"), {("a", "b"): 1}, settings, method=hanging, forked=True)
    assert (plan.watts, descendants(os.getpid())) == (2, others)


def test_highs_works_in_a_copy_of_a_process_that_has_used_it():
    """Pyomo's lock and HiGHS's threads do not survive a fork by themselves."""
    net, traffic = mesh("abcd", cables=3), {("a", "b"): 7, ("a", "c"): 7, ("b", "c"): 7, ("d", "a"): 1}
    here = solve_here(net, traffic, model="restorable", method="exact", max_utilization=1)
    forked = direct.solve(net, traffic, here.settings, forked=True)
    assert (forked.status, forked.watts) == (here.status, here.watts)
    assert here.status == "optimal"
