"""Read route counters without parsing their rules.

Every switch lists a rule for every other each second. The libraries would parse each one's match and instructions,
which is most of what an idle controller does.
"""

from __future__ import annotations

import struct
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

# ofp_flow_stats as far as its match's first field, if that is eight bytes long
HEAD = struct.Struct("!H2xII28xQ4xIQ")
METADATA = ofp.OFPXMC_OPENFLOW_BASIC << 16 | ofp.OFPXMT_OFB_METADATA << 9 | 8


class ListedRule:
    """Stands in for the library's OFPFlowStats, which `whole` gives."""

    __slots__ = ("_place", "byte_count", "duration_nsec", "duration_sec", "egress", "length")

    def __init__(self, whole_class: Any, buffer: bytes, offset: int) -> None:
        self._place = whole_class, buffer, offset
        if len(buffer) - offset >= HEAD.size:
            self.length, self.duration_sec, self.duration_nsec, self.byte_count, field, self.egress = HEAD.unpack_from(
                buffer, offset
            )
            if field == METADATA and self.length >= HEAD.size:
                return
        rule = self.whole()
        self.length, self.duration_sec, self.duration_nsec = rule.length, rule.duration_sec, rule.duration_nsec
        self.byte_count, self.egress = rule.byte_count, rule.match.get("metadata")

    def whole(self) -> Any:
        whole_class, buffer, offset = self._place
        return whole_class.parser(buffer, offset)


def read_lazily(parser: Any) -> None:
    """From now on, this library's lists of rules hold ListedRule."""

    class Lazy:
        @staticmethod
        def parser(buffer: bytes, offset: int) -> ListedRule:
            return ListedRule(parser.OFPFlowStats, buffer, offset)

    parser.OFPFlowStatsReply.cls_stats_body_cls = Lazy
