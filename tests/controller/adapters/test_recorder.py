"""Recording the matrix as a trace."""

import pytest

import lowtide
from lowtide_controller.adapters.recorder import Recorder
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh

EPOCH = 1_800_000_000
AB = ("a", "b")


def record(net, recorder, seconds):
    until = net.now + seconds
    while net.now < until:
        net.tick()
        recorder.advance(EPOCH + net.now)


@pytest.mark.slow
def test_a_recording_holds_each_intervals_mean_and_goes_on_after_a_crash(tmp_path):
    """Silence is a matrix of 0. The time with a switch away, or with no controller, is a gap."""
    net, path = FakeNetwork(mesh("abc")).start().settle(), tmp_path / "trace.csv"
    net.run(20 - net.now % 20 - 1)
    record(net, recorder := Recorder(net.core, path, 20), 31)
    net.traffic = {AB: 4}
    record(net, recorder, 31)
    with path.open("a") as file:
        file.write("2027-01-15T08:09:00Z,a,b,12")
    net.run(20)
    record(net, recorder := Recorder(net.core, path, 20), 40)
    net.disconnect(1)
    record(net, recorder, 25)
    trace = lowtide.load_trace(path, lowtide.load_network(tmp_path / "trace.network.json"))
    assert [start - trace.start for start, _ in trace] == [0, 20, 40, 100]
    assert [traffic[AB] for _, traffic in trace] == pytest.approx([0, 2, 4, 4], abs=0.3)


def test_another_file_is_never_added_to(write):
    """It is left as it was."""
    with pytest.raises(lowtide.InputError, match="is not a trace that Lowtide recorded"):
        Recorder(FakeNetwork(mesh("ab")).core, path := write("source,target,mbps\na,b,1"), 20)
    assert path.read_text() == "source,target,mbps\na,b,1"
