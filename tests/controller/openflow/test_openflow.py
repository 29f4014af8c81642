"""The wire, for what Open vSwitch's virtual ports cannot show."""

import struct
from types import SimpleNamespace

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from lowtide_controller import driver
from lowtide_controller.core.messages import commands
from lowtide_controller.core.topology import discovery
from lowtide_controller.openflow.app import Incoming
from lowtide_controller.openflow.encode import Encoder
from lowtide_controller.openflow.route_counters import LazyFlowStats
from lowtide_controller.openflow.switches import Switches
from lowtide_lab import shell


@pytest.mark.live
def test_an_advertised_speed_is_a_port_mod_that_leaves_the_port_on():
    """Open vSwitch's own decoder reads it."""
    message = Encoder(ProtocolDesc(ofp.OFP_VERSION)).message(commands.AdvertiseSpeed(1, 7, "0a:00:00:00:00:01", 1000))
    message.serialize()
    words = " ".join(shell.run("ovs-ofctl", "ofp-print", message.buf.hex()).split())
    assert words.endswith("port: 7: addr:0a:00:00:00:00:01 config: 0 mask: 0 advertise: 1GB-FD AUTO_NEG")


def test_a_backlog_sheds_hosts_frames_first_then_probes_and_never_an_answer():
    """So a flood of packet-ins takes a bounded memory."""
    inbox = driver.Inbox()
    frames = (bytes(60), bytes(12) + discovery.LLDP_ETHERTYPE.to_bytes(2, "big"))
    sizes = []
    for kind, data in (
        (ofp.OFPT_PACKET_IN, frames[0]),
        (ofp.OFPT_PACKET_IN, frames[1]),
        (ofp.OFPT_BARRIER_REPLY, None),
    ):
        for _ in range(20000):
            inbox.admit(Incoming(None, SimpleNamespace(msg_type=kind, data=data)))
        sizes.append(inbox.qsize())
    assert sizes == [driver.BACKLOG_FOR_FRAMES, driver.BACKLOG_FOR_PROBES, driver.BACKLOG_FOR_PROBES + 20000]


def test_an_observer_cannot_send_a_change_even_by_mistake():
    """The guard sits below the core."""
    with pytest.raises(PermissionError):
        Switches(None, read_only=True).send(commands.SetPort(1, 1, "0a:00:00:00:00:01", disabled=True))


@pytest.mark.parametrize(
    "fields", [{}, {"metadata": 7}, {"in_port": 3}, {"in_port": 3, "metadata": 2**63}, {"eth_dst": "02:00:00:00:00:01"}]
)
@pytest.mark.parametrize("following", [b"", bytes(64)])
def test_a_listed_rule_is_read_as_the_library_reads_it(fields, following):
    """That holds wherever the egress stands in its match, and at the very end of a reply."""
    parser.OFPMatch(**fields).serialize(match := bytearray(), 0)
    entry = struct.pack(ofp.OFP_FLOW_STATS_0_PACK_STR, 48 + len(match), 2, 11, 12, 20, 0, 0, 0, 13, 14, 15) + match
    rule = LazyFlowStats(parser.OFPFlowStats, bytes(16) + entry + following, 16)
    assert (rule.length, rule.duration_sec, rule.duration_nsec, rule.byte_count) == (len(entry), 11, 12, 15)
    assert (rule.egress, rule.parse_fully().cookie) == (fields.get("metadata"), 13)
