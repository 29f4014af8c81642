"""Telling whether a step's inputs have changed."""

from lowtide_controller.core.change_detector import ChangeDetector


def test_the_first_inputs_count_as_a_change_whatever_they_are():
    """A step must run once, even if its inputs are empty."""
    assert ChangeDetector().changed()
    assert ChangeDetector().changed(None)


def test_only_a_difference_from_the_previous_call_is_a_change():
    """Equal copies are no change, and a return to older inputs is one."""
    detector = ChangeDetector()
    calls = [(1, {"a"}), (1, {"a"}), (1, {"b"}), (2, {"b"}), (2, {"b"}), (1, {"a"})]
    assert [detector.changed(*inputs) for inputs in calls] == [True, False, True, True, False, True]


def test_an_input_that_is_the_same_object_is_not_compared_again():
    """A plan's routes are large. That also holds once an equal copy has taken the place of the original."""
    comparisons = []

    class Routes:
        def __eq__(self, other):
            comparisons.append(other)
            return True

    detector = ChangeDetector()
    original = Routes()
    copy = Routes()
    for routes in (original, original, copy, copy, copy):
        detector.changed(routes)
    assert len(comparisons) == 1
