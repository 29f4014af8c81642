"""Turn paths and flood trees into actions, and collect the labels and groups that those actions need.

Frames cross the network by label switching. The ingress switch pushes a VLAN tag, each switch on the way swaps its id,
and the egress switch pops it. A *label* is such a VLAN id. It means something to one switch only, where it stands for a
list of actions, so paths with a common remainder share their labels. A label's actions name the next switch's label,
which is why every path is compiled from its end backwards.

A `Hop` is one link crossed in one direction, from its `tail` switch to its `head`, which is the far end. A *bundle* is
a link with several cables in use. A path's *share* is the fraction of its route's traffic that it carries. A switch is
known by its OpenFlow datapath id, or *dpid*. `labels.py` puts the results of this module into flow entries.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import cycle, islice

from lowtide_controller.core.messages.rules import (
    BACK,
    GROUP_IDS,
    LABELS,
    POP,
    PUSH,
    Action,
    Actions,
    Bucket,
    Group,
    Instructions,
    Table,
    Tables,
)
from lowtide_controller.core.pipelines.edge_tables import FLOOD_METER
from lowtide_controller.core.pipelines.numbering import NumberPool
from lowtide_controller.core.pipelines.routing import Hop, Hops, WeightedPath

# The label of a frame that has reached its egress switch, and what that switch does with it. It is the same on every
# switch, so that a path can end at one that is disconnected from the controller.
DELIVER_LABEL = LABELS[0]
POP_AND_DELIVER = Instructions(actions=(POP,), goto=Table.DELIVER)

# The approximate sum of the weights of a route's buckets. Weights are 16-bit integers, and a small total would round
# the paths' shares coarsely.
TOTAL_WEIGHT = 1000
# How many buckets a route has when they must all weigh the same. Shares are then rounded to whole buckets, so fewer
# would be coarser, and more would make every such group larger.
EQUAL_BUCKETS = 32

# Labels and groups that were deleted a short while ago: each is a dpid, with the label or group action that named it.
RecentlyDeleted = Collection[tuple[int, Action]]
FloodTree = Mapping[int, Hops]  # for each dpid, the hops of the spanning tree that leave that switch


class Compiler:
    """Compiles the routes and floods of a whole network, one at a time.

    Each public method returns what the ingress switch must do. The labels and groups that the frames then need, on any
    switch, accumulate in `labels` and `groups`.
    """

    def __init__(self, installed: Mapping[int, Tables], recently_deleted: RecentlyDeleted) -> None:
        """`installed` is what each connected switch holds, by dpid. Its labels and groups keep their numbers."""
        deleted: dict[tuple[int, str], set[int]] = defaultdict(set)
        for dpid, action in recently_deleted:
            deleted[dpid, action.kind].add(action.number)

        self.labels: dict[int, NumberPool[Instructions]] = {}
        self.groups: dict[int, NumberPool[Group]] = {}
        for dpid, tables in installed.items():
            # The first label is left out of the pool, because it is DELIVER_LABEL.
            self.labels[dpid] = NumberPool(LABELS[1:], _labels_in(tables), deleted[dpid, "label"])
            self.groups[dpid] = NumberPool(GROUP_IDS, tables.groups, deleted[dpid, "group"])

        self._hop_labels: dict[tuple[Hop, int], int] = {}  # caches `_hop_label`
        self._flood_labels: dict[Hop, int] = {}  # the label that a flooded frame has as it crosses each hop

    # Routes without a backup.

    def route(self, paths: tuple[WeightedPath, ...]) -> Actions:
        """Return the ingress switch's actions for a route. A select group spreads flows over its paths and cables."""
        is_split = len(paths) > 1
        if is_split and any(_has_bundle_after_first_hop(path.hops) for path in paths):
            buckets = self._equal_buckets(paths)
        else:
            buckets = self._weighted_buckets(paths)
        if len(buckets) == 1:
            return buckets[0].actions
        ingress = paths[0].hops[0].tail
        return (self._group_action(ingress, Group(tuple(buckets))),)

    def _weighted_buckets(self, paths: tuple[WeightedPath, ...]) -> list[Bucket]:
        """Make a bucket for each cable of each path's first hop, weighted by its part of the route's traffic."""
        buckets = []
        for share, hops in paths:
            first_ports = hops[0].ports
            for port in first_ports:
                weight = max(1, round(TOTAL_WEIGHT * share / len(first_ports)))
                buckets.append(self._ingress_bucket(weight, hops, port))
        return buckets

    def _equal_buckets(self, paths: tuple[WeightedPath, ...]) -> list[Bucket]:
        """Make EQUAL_BUCKETS buckets of weight 1, and give each path a consecutive run of them for its share.

        Open vSwitch gives a flow the same hash at every switch, and deals the hash values out to the buckets in turn.
        With weighted buckets a path could get every other value, and all its flows would then choose the same cable
        of the next bundle. A run of consecutive values is spread over those cables.
        """
        buckets: list[Bucket] = []
        share_so_far = 0.0
        for share, hops in paths:
            share_so_far += share
            count = round(EQUAL_BUCKETS * share_so_far) - len(buckets)
            for port in islice(cycle(hops[0].ports), count):
                buckets.append(self._ingress_bucket(1, hops, port))
        return buckets

    def _ingress_bucket(self, weight: int, hops: Hops, port: int) -> Bucket:
        """Make a bucket that labels a frame for a path, and sends it out of one port of the path's first hop."""
        label = self._path_label(hops[1:])
        output = Action("output", port)
        return Bucket(weight, (PUSH, Action("label", label), output), watched=output)

    # Routes with a backup.

    def protected_route(self, path: Hops, backup: Hops) -> Actions:
        """Return the ingress switch's actions for a path that fails over to its backup without the controller.

        Every switch on the path forwards through a fast-failover group, which can watch only that switch's own ports.
        So a frame that meets a dead link is sent back along the path to the ingress (crankback), and takes the backup
        from there.
        """
        return_labels = self._return_labels(path, backup)
        label = DELIVER_LABEL
        for i in reversed(range(1, len(path))):
            previous_link = self._output_action(path[i - 1].opposite())
            # A fast-failover bucket has no weight, hence the 0. BACK sends a frame out of the port that it came in by.
            send_back = Bucket(0, (Action("label", return_labels[i - 1]), BACK), watched=previous_link)
            failover = self._failover_action(path[i], label, send_back)
            label = self.labels[path[i].tail].number_for(Instructions(actions=(failover,)))
        take_backup = self._forwarding_bucket(backup[0], self._path_label(backup[1:]))
        return PUSH, self._failover_action(path[0], label, take_backup)

    def _return_labels(self, path: Hops, backup: Hops) -> list[int]:
        """Return the labels of a frame that is being sent back. Item i is the label it needs at the tail of hop i."""
        return_labels = [self._path_label(backup)]
        for hop in path[:-2]:
            return_labels.append(self._hop_label(hop.opposite(), return_labels[-1]))
        return return_labels

    def _failover_action(self, hop: Hop, next_label: int, fallback: Bucket) -> Action:
        """Return an action that forwards over a hop while any of its cables is up, and otherwise uses `fallback`."""
        primary = self._forwarding_bucket(hop, next_label)
        return self._group_action(hop.tail, Group((primary, fallback), failover=True))

    def _forwarding_bucket(self, hop: Hop, next_label: int) -> Bucket:
        """Make a fast-failover bucket that forwards over a hop, and is live while any of the hop's cables is up."""
        set_label, output = self._forwarding_actions(hop, next_label)
        return Bucket(0, (set_label, output), watched=output)

    # Floods.

    def flood(self, tree: FloodTree, source: int) -> Instructions:
        """Return the instructions with which switch `source` floods a frame from one of its hosts.

        The frame is copied along every branch of the tree that leads away from the source, and each switch that it
        reaches delivers it to its own hosts. The copies follow labels, so they cannot loop while the tree changes.
        Every call must be given the same tree, because the sources share their labels.
        """
        for hop in reversed(self._unlabelled_hops(tree, source)):
            copies = self._copy_actions(_onward_hops(tree, hop))
            if copies:
                copy_and_deliver = Instructions(actions=(*copies, POP), goto=Table.DELIVER)
                self._flood_labels[hop] = self.labels[hop.head].number_for(copy_and_deliver)
            else:
                self._flood_labels[hop] = DELIVER_LABEL
        copies = self._copy_actions(tree[source])
        actions = (PUSH, *copies, POP) if copies else ()
        return Instructions(meter=FLOOD_METER, actions=actions, goto=Table.DELIVER)

    def _unlabelled_hops(self, tree: FloodTree, source: int) -> list[Hop]:
        """Return the hops that lead away from `source` and have no flood label yet, in breadth-first order."""
        hops = list(tree[source])
        for hop in hops:  # the list grows as it is read
            if hop not in self._flood_labels:
                hops += _onward_hops(tree, hop)
        return [hop for hop in hops if hop not in self._flood_labels]

    def _copy_actions(self, hops: Hops) -> Actions:
        """Return the actions that send a copy of a flooded frame over each hop, with that hop's flood label."""
        actions: list[Action] = []
        for hop in hops:
            actions += self._forwarding_actions(hop, self._flood_labels[hop])
        return tuple(actions)

    # The parts that all of those are built from.

    def _path_label(self, hops: Hops) -> int:
        """Return the label that, at the first switch of a path, takes a frame along the path and delivers it."""
        label = DELIVER_LABEL
        for hop in reversed(hops):
            label = self._hop_label(hop, label)
        return label

    def _hop_label(self, hop: Hop, next_label: int) -> int:
        """Return the label that, at the tail of a hop, sends a frame over it to arrive with `next_label`."""
        if (hop, next_label) not in self._hop_labels:
            instructions = Instructions(actions=self._forwarding_actions(hop, next_label))
            self._hop_labels[hop, next_label] = self.labels[hop.tail].number_for(instructions)
        return self._hop_labels[hop, next_label]

    def _forwarding_actions(self, hop: Hop, next_label: int) -> tuple[Action, Action]:
        """Return the actions that swap a frame's label and send it over a hop."""
        return Action("label", next_label), self._output_action(hop)

    def _output_action(self, hop: Hop) -> Action:
        """Return the action that sends a frame over a hop: an output, or for a bundle a select group of outputs."""
        outputs = [Action("output", port) for port in hop.ports]
        if len(outputs) == 1:
            return outputs[0]
        buckets = tuple(Bucket(1, (output,), watched=output) for output in outputs)
        return self._group_action(hop.tail, Group(buckets))

    def _group_action(self, dpid: int, group: Group) -> Action:
        """Add a group to those that a switch needs, and return the action that passes a frame to it."""
        return Action("group", self.groups[dpid].number_for(group))


def _has_bundle_after_first_hop(hops: Hops) -> bool:
    return any(len(hop.ports) > 1 for hop in hops[1:])


def _onward_hops(tree: FloodTree, hop: Hop) -> Hops:
    """Return the hops of the tree that continue from the head of this one, other than the one that leads back."""
    return tuple(onward for onward in tree.get(hop.head, ()) if onward.head != hop.tail)


def _labels_in(tables: Tables) -> dict[int, Instructions]:
    """Return the instructions of each label that a switch holds."""
    return {key.match.label: instructions for key, instructions in tables.rules.items() if key.match.label is not None}
