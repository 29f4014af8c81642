"""Choosing the numbers of labels and groups."""

from lowtide_controller.core.messages.rules import GROUP_IDS, LABELS, POP, Action, Bucket, Group, Instructions, Table
from lowtide_controller.core.pipelines.numbering import NumberPool


def test_labels_and_groups_get_the_same_numbers_in_every_release():
    """A switch that has lost its tables needs the labels that its neighbours still send, even after an upgrade."""
    output = Action("output", 3)
    instructions = Instructions(actions=(Action("label", 2), output, POP), goto=Table.DELIVER)
    group = Group((Bucket(1, (output,), output),))
    assert NumberPool(LABELS[1:], {}, ()).number_for(instructions) == 699
    assert NumberPool(GROUP_IDS, {}, ()).number_for(group) == 23613
