"""Wang, Gao, Yang and Jiang's experiments with the model `restorable`, in which every path has a link-disjoint backup.

The networks are from SNDlib, a public library of network design problems. Each link is a bundle of equal cables, and is
simplex: each direction has its own cables. The experiments report the share of the cables that can sleep, by the size
of the bundles and by the maximum utilization.

*GS* is the paper's heuristic, and *GS1* is its first stage alone. *ILP* is the integer linear program. The paper's
*Theorem 1* bounds the best saving: it is at most the optimum with fractional cables, and at least the saving that
remains when those cables are rounded up to whole ones.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from lowtide.experiments.networks import sndlib_network
from lowtide.experiments.study import Series, Study
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.protection import ProtectedPaths
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Traffic
from lowtide_optimizer.papers.restorable import TheoremBounds, theorem_bounds
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.problem.solution import Solution
from lowtide_optimizer.solving import direct

# The paper's capacity of a whole link, by network. Its own German network is not public, so germany50 stands in.
LINK_MBPS = {"newyork": 1000, "norway": 1000, "india35": 600, "germany50": 10000}

# The solve times that the paper reports.
PAPER_SECONDS = {
    "newyork": {"GS1": 0.5, "GS": 6.6},
    "norway": {"GS1": 4.6, "GS": 41.6},
    "india35": {"GS1": 4.5, "GS": 45.1},
    "germany50": {"GS1": 9.7, "GS": 63.2},
}
TIMED_CABLES = 5  # the size of bundle at which times are compared, the ILP is run, and the utilization is varied
TIME_LIMIT_SECONDS = 300  # what the paper gave its ILP solver
BOUND_SECONDS = 120  # for Theorem 1's program, whose bound is valid but weaker if it is cut short


class Case(NamedTuple):
    """One network and size of bundle, which is solved with GS1 and GS, and optionally with the slow methods."""

    network: str  # a key of LINK_MBPS
    cables: int  # in each direction of a link
    utilization: float = 1  # the most that a plan may use of a link's capacity
    ilp_seconds: float = 0  # the ILP's time limit; with 0 it is not run
    bound_seconds: float = 0  # the time limit for Theorem 1's bounds; with 0 they are not worked out


class Result(NamedTuple):
    """The results of a case, by the label of each method or bound."""

    percent_asleep: dict[str, float | None]  # of the cables; None where no plan or bound was found
    seconds: dict[str, float]


def run(study: Study) -> None:
    """Run the experiments, and add their tables and plots to the study's report."""
    if study.quick:
        _run_bundle_sizes(study, ["newyork"], [1, 5, 10], ilp_seconds=4, bound_seconds=20)
        _run_utilizations(study, [0.6, 0.8, 1.0], bound_seconds=0)
    else:
        bundle_sizes = list(range(1, 11))
        _run_bundle_sizes(
            study, list(LINK_MBPS), bundle_sizes, ilp_seconds=TIME_LIMIT_SECONDS, bound_seconds=BOUND_SECONDS
        )
        _run_utilizations(study, [tenths / 10 for tenths in range(1, 11)], bound_seconds=BOUND_SECONDS)


def _run_bundle_sizes(
    study: Study, networks: Sequence[str], bundle_sizes: Sequence[int], *, ilp_seconds: float, bound_seconds: float
) -> None:
    """Report each network's cables asleep by the size of its bundles, and our solve times beside the paper's."""
    cases = {}
    for name in networks:
        for cables in bundle_sizes:
            case_ilp_seconds = ilp_seconds if cables == TIMED_CABLES else 0
            cases[name, cables] = Case(name, cables, ilp_seconds=case_ilp_seconds, bound_seconds=bound_seconds)
    results = study.run_cases("Bundle sizes", _solve, cases.values())

    time_rows = []
    for name in networks:
        series = _series([results[cases[name, cables]] for cables in bundle_sizes])
        study.table_and_plot(name, f"Cables asleep on {name}", ("cables a link", bundle_sizes), "%", series)
        our_seconds = results[cases[name, TIMED_CABLES]].seconds
        paper_seconds = PAPER_SECONDS[name]
        time_rows.append((name, our_seconds["GS1"], paper_seconds["GS1"], our_seconds["GS"], paper_seconds["GS"]))
    header = ["network", "GS1", "paper", "GS", "paper"]
    study.table("seconds", "Solve times with five cables a link", header, time_rows)


def _run_utilizations(study: Study, utilizations: Sequence[float], *, bound_seconds: float) -> None:
    """Report the cables asleep on norway by the maximum utilization."""
    cases = [Case("norway", TIMED_CABLES, utilization, bound_seconds=bound_seconds) for utilization in utilizations]
    results = study.run_cases("Utilization", _solve, cases)
    series = _series(list(results.values()))
    title = "Cables asleep on norway, with five a link"
    study.table_and_plot("utilization", title, ("maximum utilization", utilizations), "%", series)


def _series(results: Sequence[Result]) -> Series:
    """For each method or bound, its percentage asleep in each result, with None where it was not run."""
    labels = dict.fromkeys(label for result in results for label in result.percent_asleep)
    return {label: [result.percent_asleep.get(label) for result in results] for label in labels}


def paper_instance(name: str, cables: int, utilization: float) -> tuple[Network, Traffic, Settings]:
    """One of the paper's problems: a network with each link divided into `cables`, its own demands, and the settings.

    A cable draws 1 W and nothing else draws any, so a plan's watts are the number of its awake cables.
    """
    bundle = {"cables": cables, "cable_mbps": LINK_MBPS[name] / cables, "cable_watts": 1}
    network = sndlib_network(name, node={}, link=bundle, duplex="simplex")
    traffic = public_networks.read_sndlib_traffic(name)
    settings = Settings(model="restorable", max_utilization=utilization, time_limit=TIME_LIMIT_SECONDS)
    return network, traffic, settings


def _solve(case: Case) -> Result:
    """Solve a case with each method that it asks for, and work out Theorem 1's bounds if it asks for those."""
    network, traffic, settings = paper_instance(case.network, case.cables, case.utilization)
    plans: dict[str, Plan] = {}
    for label, method in (("GS1", "gs1"), ("GS", "gs")):
        plans[label] = direct.solve(network, traffic, settings.model_copy(update={"method": method}))
    runs_ilp = case.ilp_seconds > 0
    if runs_ilp:
        ilp_settings = settings.model_copy(update={"method": "exact", "time_limit": case.ilp_seconds})
        # The HiGHS solver can overrun its time limit, and only a forked solve can be stopped then.
        ilp_plan = direct.solve(network, traffic, ilp_settings, method=_ilp_from_scratch, forked=True)
        plans[f"ILP, {case.ilp_seconds:g} s"] = ilp_plan

    cables_awake = {label: plan.watts for label, plan in plans.items()}  # each awake cable draws 1 W
    computes_bounds = case.bound_seconds > 0
    if computes_bounds:
        fewest_awake, most_awake = _bounds_on_cables_awake(case, Problem(network, traffic, settings))
        cables_awake["Theorem 1, most"] = fewest_awake  # the labels speak of the saving
        cables_awake["Theorem 1, least"] = most_awake

    cable_count = 2 * case.cables * len(network.links)  # each link has two directions
    percent_asleep: dict[str, float | None] = {}
    for label, awake_count in cables_awake.items():
        percent_asleep[label] = None if awake_count is None else 100 * (1 - awake_count / cable_count)
    return Result(percent_asleep, seconds={label: plan.seconds for label, plan in plans.items()})


def _ilp_from_scratch(incumbent: Incumbent) -> Iterator[None]:
    """A solving method that runs the integer program with no plan to start from.

    Its solutions go to the `incumbent`, which keeps the best so far.

    The method `exact` starts from GS's plan, so it could not test the paper's claim that GS is the better of the two.
    """
    return program.solve(incumbent, ProtectedPaths(incumbent.problem))


def _bounds_on_cables_awake(case: Case, problem: Problem) -> tuple[float | None, float | None]:
    """Theorem 1's lower and upper bounds on the cables that the best plan keeps awake. Either is None if not found."""
    fractional_links, solution = _solve_with_fractional_links(case.network, case.utilization, case.bound_seconds)
    lower = None if fractional_links is None else case.cables * fractional_links
    if solution is None:
        return lower, None
    # The same paths on this case's bundles, with each bundle's cables rounded up.
    rounded_up = Solution.from_splits(problem, solution.splits, backups=solution.backups)
    upper = TheoremBounds(None, rounded_up).upper  # the watts of that solution, which are its awake cables
    return lower, upper


@cache
def _solve_with_fractional_links(name: str, utilization: float, time_limit: float) -> TheoremBounds:
    """Solve Theorem 1's program with one cable a link, of which any fraction may be awake.

    Fractional cables do not depend on how a link is divided, so this one solve serves every size of bundle.
    """
    network, traffic, settings = paper_instance(name, 1, utilization)
    return theorem_bounds(Problem(network, traffic, settings), time.monotonic() + time_limit)
