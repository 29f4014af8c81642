"""The `ospf` model, by Santos, da Silva Mello and Grivet: choose what sleeps, and OSPF weights that route the rest.

Routers send traffic only along shortest paths by the link weights. Where several next hops tie, they split it evenly,
which is equal-cost multipath (ECMP). The plan's weights must make that fit the capacities.

This module has the program that is solved whole. `benders/` has the paper's decomposition of it, and
`integer_weights.py` turns the answer of either into weights that a router accepts. Equation numbers are the paper's. An
arc is one direction of a link, and runs from its tail node to its head node. The incumbent is the record of the best
solution so far, and of the best lower bound on the watts.
"""

from __future__ import annotations

from collections.abc import Iterator

import pyomo.environ as pyo

from lowtide_optimizer.bounds import quick
from lowtide_optimizer.heuristics import ecmp, ospf_weights
from lowtide_optimizer.milp import program
from lowtide_optimizer.milp.pyomo_model import Model, arc_awake, is_one, read_awake_arcs
from lowtide_optimizer.milp.routings import SplitFlows
from lowtide_optimizer.papers import integer_weights
from lowtide_optimizer.papers.first_plans import HEURISTIC_TIME_SHARE
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.solution import Solution


def exact(incumbent: Incumbent) -> Iterator[None]:
    """Find a quick first plan, and then solve the mixed-integer program. It yields whenever it has news to report."""
    quick.prove_without_solver(incumbent)
    if not incumbent.is_proved and incumbent.solution is None:
        yield from ospf_weights.improve(incumbent, HEURISTIC_TIME_SHARE)
    yield from program.solve(incumbent, EcmpFlows(incumbent.problem))


class NextHopFlows(SplitFlows):
    """Flows that keep to chosen next hops, but may split among them unevenly. This is the Benders master's routing.

    flow_share[t, a]    from `SplitFlows`, by the paper's (4) to (6): the share of the traffic for target t on arc a
    next_hop[t, a]      the paper's u, a binary: 1 if arc a's tail forwards the traffic for t over a
    """

    def add_to(self, model: Model) -> None:
        """Add a flow for each target, and the next hops that it must keep to."""
        super().add_to(model)
        self._add_next_hops(model)

    def _add_next_hops(self, model: Model) -> None:
        """The paper's (7) and (14): traffic uses only next hops, and those are awake. A target has none to itself.

        flow_share[t, a] <= next_hop[t, a] <= (a is awake)
        """
        problem = self.problem
        model.next_hop = pyo.Var(list(self.senders), problem.arcs, domain=pyo.Binary)
        for (target, arc), next_hop in model.next_hop.items():
            if problem.tail[arc] == target:
                next_hop.setub(0)
            model.rows.add(model.flow_share[target, arc] <= next_hop)
            model.rows.add(next_hop <= arc_awake(model, problem, arc))

    def set_start(self, model: Model, solution: Solution) -> bool:
        """Return False: HiGHS cannot start from a known solution, since its next hops would be left unset."""
        return False

    def read_next_hops(self, model: Model) -> integer_weights.NextHops:
        """For each target, the arcs that are next hops towards it in the model's solution."""
        next_hops = {}
        for target in self.senders:
            next_hops[target] = {arc for arc in self.problem.arcs if is_one(model.next_hop[target, arc])}
        return next_hops

    def read_solutions(self, model: Model) -> list[Solution | None]:
        """The ECMP routing under integer weights that give the model's next hops."""
        awake_arcs = read_awake_arcs(model, self.problem)
        return [integer_weights.solution_with_next_hops(self.problem, self.read_next_hops(model), awake_arcs)]


class EcmpFlows(NextHopFlows):
    """The paper's whole routing: the next hops are the shortest paths under some weights, and traffic splits evenly.

    even_share[t, n]    the paper's z: the share of the traffic for target t that node n sends on each next hop
    weight[a]           arc a's weight, which is a real number here
    distance[t, n]      the length of the shortest path from node n to t
    """

    def variable_count(self) -> int:
        """Each flow variable has a next-hop variable beside it. The others are few."""
        return 2 * super().variable_count()

    def add_to(self, model: Model) -> None:
        """Add the flows and next hops, and the rows that make them what OSPF would do."""
        super().add_to(model)
        self._add_even_splits(model)
        self._add_shortest_paths(model)

    def _add_even_splits(self, model: Model) -> None:
        """The paper's (8) and (9): all the next hops of a node carry the same share.

        0 <= even_share[t, tail of a] - flow_share[t, a] <= 1 - next_hop[t, a]
        """
        problem = self.problem
        model.even_share = pyo.Var(list(self.senders), range(len(problem.nodes)), bounds=(0, 1))
        for (target, arc), next_hop in model.next_hop.items():
            difference = model.even_share[target, problem.tail[arc]] - model.flow_share[target, arc]
            model.rows.add(difference >= 0)
            model.rows.add(difference <= 1 - next_hop)

    def _add_shortest_paths(self, model: Model) -> None:
        """The paper's (10) and (11): an awake arc is on a shortest path if, and only if, it is a next hop.

            1 - next_hop[t, a] - M * (a is asleep) <= detour[t, a] <= M * (1 - next_hop[t, a])

        The detour is how much longer the path to t gets by taking arc a. M is larger than any detour can be.
        """
        problem = self.problem
        big_m = ecmp.MAX_WEIGHT * len(problem.nodes)
        integer_weights.add_weights_and_distances(model, problem, self.senders, pyo.Reals)
        for (target, arc), next_hop in model.next_hop.items():
            if problem.tail[arc] == target:
                continue
            detour = integer_weights.detour(model, problem, target, arc)
            asleep = 1 - arc_awake(model, problem, arc)
            model.rows.add(detour >= 1 - next_hop - big_m * asleep)
            model.rows.add(detour <= big_m * (1 - next_hop))
