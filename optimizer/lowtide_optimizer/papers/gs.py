"""Greedy-Suurballe (GS), the heuristic that Wang, Gao, Yang and Jiang give for the `restorable` model.

    Steps 1 and 2   Each demand in turn gets the lightest two link-disjoint paths that can still carry it, by
                    Suurballe's algorithm. One is its active path and the other its backup. This much is called GS1.
    Step 3          Cables are put to sleep one at a time, wherever the demands on their link can be rerouted.

An arc is one direction of a link. A ladder is the list of levels that a link can run at, where level 0 is asleep. For a
bundle of cables, the level is the number that are awake. On a simplex network each direction has its own cables, and so
its own ladder. The incumbent is the record of the best solution so far.

An arc runs from its tail node to its head node. The `restorable` model reserves each demand's rate on both of its
paths.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import islice

from lowtide_optimizer.heuristics.disjoint_paths import cheapest_disjoint_pair
from lowtide_optimizer.problem import infeasibility
from lowtide_optimizer.problem.incumbent import Incumbent
from lowtide_optimizer.problem.problem import TOLERANCE_FACTOR, Arcs, Problem
from lowtide_optimizer.problem.solution import Solution

PathPair = tuple[Arcs, Arcs]  # the active path, and the backup
UNROUTED: PathPair = ((), ())


def gs1(incumbent: Incumbent) -> Iterator[None]:
    """Run steps 1 and 2 only, with the demands in their listed order, and offer the plan to the incumbent."""
    _route_all_demands(incumbent, range(len(incumbent.problem.demands)))
    yield


def gs(incumbent: Incumbent) -> Iterator[None]:
    """Run all three steps, with the demands in their listed order, as the paper does."""
    yield from run_in_order(incumbent, range(len(incumbent.problem.demands)))


def run_in_order(incumbent: Incumbent, demand_order: Iterable[int]) -> Iterator[None]:
    """Run all three steps, with the demands in a given order. It offers a plan and yields after step 2, and after 3.

    Step 3 stops early at the deadline, or once it has tried `--iterations` cables.
    """
    reservations = _route_all_demands(incumbent, demand_order)
    if reservations is not None:
        yield
        for _ in islice(_put_cables_to_sleep(reservations), incumbent.problem.settings.iterations):
            if incumbent.seconds_left <= 0:
                break
        incumbent.offer(reservations.solution())
    yield


def _route_all_demands(incumbent: Incumbent, demand_order: Iterable[int]) -> _Reservations | None:
    """Steps 1 and 2. Offer the plan and return its reservations, or tell the incumbent why there is none.

    It also returns None if the incumbent's solution is already proved optimal.
    """
    problem = incumbent.problem
    incumbent.prove_infeasible(infeasibility.find_simple_cause(problem))
    if incumbent.is_proved:
        return None
    reservations = _Reservations(problem)
    blocked_demand = reservations.route_until_blocked(demand_order)
    if blocked_demand is not None:
        demand_name = problem.describe_demand(problem.demands[blocked_demand])
        incumbent.give_up(f"earlier demands left no two disjoint paths with room for {demand_name}")
        return None
    incumbent.offer(reservations.solution())
    return reservations


def _put_cables_to_sleep(reservations: _Reservations) -> Iterator[None]:
    """Step 3: keep lowering the ladder that has the most spare capacity by one level. It yields after each try.

    Rerouted demands may use only the cables that are still awake. A ladder that cannot be lowered is not tried again.
    """
    ladders = reservations.problem.ladders
    reservations.max_levels = [reservations.needed_level(index) for index in range(len(ladders))]

    def is_above_min_level(index: int) -> bool:
        return reservations.max_levels[index] > ladders[index].min_level

    candidates = [index for index in range(len(ladders)) if is_above_min_level(index)]
    while candidates:
        emptiest = max(candidates, key=reservations.spare_mbps)
        lowered = reservations.try_lowering(emptiest)
        if not (lowered and is_above_min_level(emptiest)):
            candidates.remove(emptiest)
        yield


class _Reservations:
    """Each demand's active path and backup, with its rate reserved on both. Demands and ladders are given by index."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # By ladder, the highest level that routing may use. Step 3 lowers these.
        self.max_levels = [ladder.top_level for ladder in problem.ladders]
        self._path_pairs = [UNROUTED] * len(problem.demands)
        self._demands_on_ladder: list[set[int]] = [set() for _ in problem.ladders]
        # By arc. The two arcs of a half-duplex link share their capacity, so each holds what is reserved on both.
        self._reserved_mbps = [0.0] * len(problem.arcs)
        self._spare_node_mbps = problem.spare_node_mbps()
        # The paper's weight for an arc is the number of cables that one Mb/s takes up.
        ladder_by_arc = [problem.ladders[index] for index in problem.ladder_of]
        self._arc_weights = [ladder.top_level / ladder.capacity_mbps[-1] for ladder in ladder_by_arc]

    def solution(self) -> Solution | None:
        """The present paths, on the cheapest levels that carry them."""
        active_paths = [active for active, _backup in self._path_pairs]
        backups = [backup for _active, backup in self._path_pairs]
        return Solution.from_paths(self.problem, active_paths, backups=backups)

    def needed_level(self, ladder_index: int) -> int:
        """The cheapest level at which a ladder carries its reserved load, or its top level if none does."""
        ladder = self.problem.ladders[ladder_index]
        if not self._demands_on_ladder[ladder_index]:
            return ladder.min_level
        return ladder.cheapest_level_for(self._load_mbps(ladder_index)) or ladder.top_level

    def spare_mbps(self, ladder_index: int) -> float:
        """The capacity that a ladder has left at its entry in `max_levels`."""
        ladder = self.problem.ladders[ladder_index]
        level = self.max_levels[ladder_index]
        return ladder.capacity_mbps[level] - self._load_mbps(ladder_index)

    def _load_mbps(self, ladder_index: int) -> float:
        """The Mb/s reserved on a ladder, in its busier direction."""
        return max(self._reserved_mbps[arc] for arc in self.problem.ladders[ladder_index].arcs)

    def try_lowering(self, ladder_index: int) -> bool:
        """Lower a ladder by one level and reroute its demands. If one does not fit, undo it all and return False."""
        old_pairs = {index: self._path_pairs[index] for index in sorted(self._demands_on_ladder[ladder_index])}
        self.max_levels[ladder_index] -= 1
        for demand_index in old_pairs:
            self._move(demand_index, UNROUTED)
        if self.route_until_blocked(old_pairs) is None:
            return True
        self.max_levels[ladder_index] += 1
        for demand_index, pair in old_pairs.items():
            self._move(demand_index, pair)
        return False

    def route_until_blocked(self, demand_indices: Iterable[int]) -> int | None:
        """Give each demand in turn its lightest two paths. Return the first demand with none, or None if all fit."""
        problem = self.problem
        capacities = [self._usable_capacity(index) for index in problem.ladder_of]  # by arc
        for demand_index in demand_indices:
            source, target, mbps = problem.demands[demand_index]
            pair = cheapest_disjoint_pair(problem, source, target, self._arc_costs(mbps, capacities))
            if pair is None:
                return demand_index
            self._move(demand_index, pair)
        return None

    def _usable_capacity(self, ladder_index: int) -> float:
        """A ladder's Mb/s at its entry in `max_levels`. Asleep, it is minus infinity, so that not even 0 Mb/s fits."""
        level = self.max_levels[ladder_index]
        if level == 0:
            return -math.inf
        return self.problem.ladders[ladder_index].capacity_mbps[level] * TOLERANCE_FACTOR

    def _arc_costs(self, mbps: float, capacities: list[float]) -> list[float]:
        """Each arc's weight, or infinity if the arc or the node that it enters cannot take another `mbps`."""
        arcs = zip(self._arc_weights, self._reserved_mbps, capacities, self.problem.head, strict=True)
        costs = []
        for weight, reserved, capacity, head in arcs:
            fits = reserved + mbps <= capacity and mbps <= self._spare_node_mbps[head] * TOLERANCE_FACTOR
            costs.append(weight if fits else math.inf)
        return costs

    def _move(self, demand_index: int, new_pair: PathPair) -> None:
        """Release a demand's present paths, and reserve its rate on others."""
        ladder_of = self.problem.ladder_of
        mbps = self.problem.demands[demand_index].mbps
        old_pair = self._path_pairs[demand_index]
        self._add_load(old_pair, -mbps)
        for arc in old_pair[0] + old_pair[1]:
            self._demands_on_ladder[ladder_of[arc]].discard(demand_index)
        self._add_load(new_pair, mbps)
        for arc in new_pair[0] + new_pair[1]:
            self._demands_on_ladder[ladder_of[arc]].add(demand_index)
        self._path_pairs[demand_index] = new_pair

    def _add_load(self, pair: PathPair, mbps: float) -> None:
        """Add `mbps` to the links of both paths, and to the nodes of the active path only: a backup loads no node."""
        problem = self.problem
        active, backup = pair
        for arc in active:
            self._spare_node_mbps[problem.head[arc]] -= mbps
        for arc in active + backup:
            for pooled_arc in problem.pool_of[arc]:
                self._reserved_mbps[pooled_arc] += mbps
