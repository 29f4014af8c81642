"""The journal on disk."""

from contextlib import closing

import pytest

from lowtide_controller.adapters.journal import Journal
from lowtide_controller.core.messages.events import JournalContents, RateOrder, SwitchPort
from lowtide_optimizer.model.errors import InputError


def test_the_journal_outlives_its_controller(tmp_path):
    """The largest dpid and port come back as they were written."""
    ports = {SwitchPort(2**64 - 1, 0xFFFFFF00): "0a:00:00:00:00:01", SwitchPort(0, 1): "0a:00:00:00:00:02"}
    owed = JournalContents(
        ports, frozenset({RateOrder("7", 2.5, ("a", "no"), (SwitchPort(2**64 - 1, 3), SwitchPort(10**15, 4)))})
    )
    with closing(Journal(tmp_path / "new" / "state")) as journal:
        assert journal.read() == JournalContents()
        journal.write(owed)
    with closing(Journal(tmp_path / "new" / "state")) as journal:
        assert journal.read() == owed


def test_two_controllers_cannot_share_a_journal(tmp_path):
    """The second is told what to change."""
    with closing(Journal(tmp_path)), pytest.raises(InputError, match=r"another controller.*--state-dir"):
        Journal(tmp_path)


@pytest.mark.parametrize("text", ['{"version": 1, "ports": [{"dpid"', '{"version": 2, "ports": []}', ""])
def test_a_damaged_or_newer_journal_is_refused_and_kept(tmp_path, text):
    """Starting without it would strand the ports that it lists."""
    (tmp_path / "journal.json").write_text(text)
    with (
        closing(Journal(tmp_path)) as journal,
        pytest.raises(InputError, match=r"(?s)journal\.json.*lowtide wake --all"),
    ):
        journal.read()
    assert (tmp_path / "journal.json").read_text() == text
