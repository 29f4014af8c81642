"""Rates from counters."""

import pytest

from lowtide_controller.core.messages.events import ByteCount
from lowtide_controller.core.traffic.measurement import Counter


def counter(*readings):
    made = Counter()
    for now, megabits, seconds in readings:
        made.add(ByteCount(megabits * 125_000, seconds), now)
    return made


def test_a_rate_uses_the_clock_of_the_switch_if_it_has_one():
    """A reply that is late does not bend the rate."""
    assert counter((0, 0, 10), (1.6, 8, 11)).mbps(1) == 8
    assert counter((0, 0, None), (2, 8, None)).mbps(2) == 4


@pytest.mark.parametrize(
    "readings",
    [
        pytest.param([(0, 500, 50), (1, 508, 51), (2, 1, 0.5), (3, 4, 1.5)], id="the bytes and the age start again"),
        pytest.param([(0, 500, 50), (1, 508, 51), (2, 1, 52), (3, 4, 53)], id="the bytes wrap"),
        pytest.param([(0, 500, None), (1, 508, None), (2, 1, None), (3, 4, None)], id="the switch gives no age"),
        pytest.param([(0, 0, 0), (1, 8, 1), (2, 900, 0.5), (3, 903, 1.5)], id="only the age shows it"),
    ],
)
def test_a_counter_that_is_reset_gives_no_rate_until_it_is_read_again(readings):
    """There is never a negative rate, nor a spike."""
    assert counter(*readings[:3]).mbps(2) is None
    assert counter(*readings).mbps(2) == 3


def test_a_window_that_began_too_early_is_not_used():
    """Loads from before a change of routes say nothing about the new ones."""
    read = counter((0, 0, 0), (0.5, 4, 0.5), (1, 8, 1))
    assert (read.mbps(1, since=0), read.mbps(1, since=0.2)) == (8, None)


def test_a_window_that_is_not_yet_whole_is_not_used_to_judge_new_routes():
    """Half a second of a burst would pass for a load."""
    read = counter((0, 0, 0), (0.5, 4, 0.5))
    assert (read.mbps(1), read.mbps(1, since=0)) == (8, None)
