"""Match the names in a file with the nodes of a network.

People and spreadsheets do not keep a name's exact spelling. So BERN is the node Bern, 7.0 is the node 7, and Zürich is
the same whether its ü is stored as one character or two.
"""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.model.errors import did_you_mean

WHOLE_NUMBER_WITH_FRACTION = re.compile(r"(?P<number>[0-9]+)\.0")  # 7.0, as a spreadsheet may write 7


def normalize_name(name: str) -> str:
    """A form of a name for comparisons, without differences of letter case, spacing, Unicode form, or 7 and 7.0."""
    words = unicodedata.normalize("NFKC", name).casefold().split()
    normalized = " ".join(words)
    match = WHOLE_NUMBER_WITH_FRACTION.fullmatch(normalized)
    return match["number"] if match else normalized


class NodeNames:
    """Finds the node that a name stands for.

    `ids` are those of the network's nodes. With None there is no network, so each new name becomes a node, and keeps
    the spelling that it first had.
    """

    def __init__(self, ids: Sequence[str] | None) -> None:
        self.ids = ids
        self._id_by_exact_name = {node_id: node_id for node_id in ids or ()}
        self._ids_by_normalized_name: dict[str, list[str]] = defaultdict(list)
        for node_id in ids or ():
            self._ids_by_normalized_name[normalize_name(node_id)].append(node_id)

    def is_known(self, name: str) -> bool:
        """Whether some node has this name, in any spelling."""
        return normalize_name(name) in self._ids_by_normalized_name

    def resolve(self, file: TextFile, line: int | None, name: str, subject: str) -> str:
        """Return the id of the node that a name stands for. `line` is the number of the line that the name is on.

        A name that is not spelled exactly like a node's id must match just one node after `normalize_name`. If it does
        not, this raises an `InputError` when there is a network, and adds a new node when there is none.

        An empty name is always an error. `subject` says what the name is for in that message: "source" gives "the
        source is empty".
        """
        if name in self._id_by_exact_name:
            return self._id_by_exact_name[name]
        if not name:
            raise file.error(line, f"the {subject} is empty")
        normalized = normalize_name(name)
        similar_ids = self._ids_by_normalized_name.get(normalized, [])
        if len(similar_ids) == 1:
            file.note("matched a name that differs from its node's in letter case or form", line)
            return similar_ids[0]
        if self.ids is not None:
            # The name is cut to 80 characters, so that a huge cell cannot flood the message.
            raise file.error(line, f"the network has no node {name!r:.80}{did_you_mean(name[:80], self.ids)}")

        new_id = unicodedata.normalize("NFC", name)
        self._id_by_exact_name[name] = new_id
        self._ids_by_normalized_name[normalized].append(new_id)
        return new_id
