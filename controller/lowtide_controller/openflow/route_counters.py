"""Read the counters in a flow statistics reply without parsing the rest of each flow entry.

To measure the traffic matrix, every switch reports its route entry for every other switch, once a second. os-ken and
Ryu would parse the match and the instructions of each entry, and that would be most of an idle controller's work.
"""

from __future__ import annotations

import struct
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

# The start of an ofp_flow_stats, up to the end of its first match field if that field's value has 8 bytes.
ENTRY_START = struct.Struct(
    "!"
    "H"  # length
    "2x"  # table_id and padding
    "I"  # duration_sec
    "I"  # duration_nsec
    "28x"  # priority, timeouts, flags, padding, cookie and packet_count
    "Q"  # byte_count
    "4x"  # the type and length of the match
    "I"  # the OXM header of the first match field
    "Q"  # its value
)
# The OXM header of an unmasked metadata field: its class, its field number, and a length of 8 bytes.
METADATA_OXM_HEADER = (ofp.OFPXMC_OPENFLOW_BASIC << 16) | (ofp.OFPXMT_OFB_METADATA << 9) | 8


class LazyFlowStats:
    """Stands in for the library's OFPFlowStats, with only the fields that measuring a route needs.

    `egress` is the metadata that the entry matches, or None. In a route entry it is the dpid of the egress switch.
    The library reads `length` to find the next entry in the reply.
    """

    __slots__ = ("_buffer", "_full_class", "_offset", "byte_count", "duration_nsec", "duration_sec", "egress", "length")

    def __init__(self, full_class: Any, buffer: bytes, offset: int) -> None:
        """Read the entry that starts at `offset` in a reply. `full_class` is the library's OFPFlowStats."""
        self._full_class = full_class
        self._buffer = buffer
        self._offset = offset

        # A route entry matches the metadata alone, so everything is at a fixed place.
        if len(buffer) - offset >= ENTRY_START.size:
            fields = ENTRY_START.unpack_from(buffer, offset)
            self.length, self.duration_sec, self.duration_nsec, self.byte_count, oxm_header, self.egress = fields
            if oxm_header == METADATA_OXM_HEADER and self.length >= ENTRY_START.size:
                return

        # Any other entry is left to the library.
        entry = self.parse_fully()
        self.length = entry.length
        self.duration_sec = entry.duration_sec
        self.duration_nsec = entry.duration_nsec
        self.byte_count = entry.byte_count
        self.egress = entry.match.get("metadata")

    def parse_fully(self) -> Any:
        """Return the library's own OFPFlowStats for this entry, with its cookie, match and instructions."""
        return self._full_class.parser(self._buffer, self._offset)


def parse_flow_stats_lazily(parser_module: Any) -> None:
    """Patch a library's OpenFlow 1.3 parser, so that every flow statistics reply is a list of `LazyFlowStats`."""

    class LazyBody:
        @staticmethod
        def parser(buffer: bytes, offset: int) -> LazyFlowStats:
            return LazyFlowStats(parser_module.OFPFlowStats, buffer, offset)

    parser_module.OFPFlowStatsReply.cls_stats_body_cls = LazyBody
