"""Networks in other people's formats."""

import csv
import gzip
import random

import pytest

import lowtide
from lowtide_optimizer.formats.importers import public_networks
from tests.support.networks import random_case

# Each is the same network: two cables of 1,000 Mb/s from Zürich to Bern, and one of 2,500 on to Basel.
GML = """graph [
  node [ id 0 label "Z&#252;rich" Longitude 8.5 Latitude 47.4 ]
  node [ id 1 label "Bern" Longitude 7.4 Latitude 46.9 ]
  node [ id 2 label "Basel" ]
  edge [ source 0 target 1 LinkSpeedRaw 1.0E9 ]
  edge [ source 1 target 0 LinkSpeedRaw 1000000000.0 ]
  edge [ source 1 target 1 ]
  edge [ source 1 target 2 LinkSpeed "2.5" LinkSpeedUnits "G" ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/>
  <key id="d1" for="edge" attr.name="LinkSpeedRaw"><default>1e9</default></key>
  <graph edgedefault="undirected">
    <node id="0"><data key="d0">Zürich</data></node>
    <node id="1"><data key="d0">Bern</data></node>
    <node id="2"><data key="d0">Basel</data></node>
    <edge source="0" target="1"/><edge source="0" target="1"/>
    <edge source="1" target="2"><data key="d1">2.5e9</data></edge>
  </graph>
</graphml>
"""
REPETITA = """NODES 3
label x y
Zürich 0 0
Bern 0 0
Basel 0 0

EDGES 6
label src dest weight bw delay
e0 0 1 1 1000000 1
e1 0 1 1 1000000 1
e2 1 0 1 1000000 1
e3 1 0 1 1000000 1
e4 1 2 1 2500000 1
e5 2 1 1 2500000 1
"""
TOTEM = """<domain><info><units><unit type="bandwidth" value="mbps"/></units></info><topology>
<nodes><node id="Zürich"/><node id="Bern"/><node id="Basel"/></nodes><links>
<link id="1"><from node="Zürich"/><to node="Bern"/><bw>1000</bw></link>
<link id="2"><from node="Zürich"/><to node="Bern"/><capacity value="1000"/></link>
<link id="3"><from node="Bern"/><to node="Zürich"/><bw>1000</bw></link>
<link id="4"><from node="Bern"/><to node="Basel"/></link>
</links></topology><igp><links><link id="4"><static><mrbw>2500</mrbw></static></link></links></igp></domain>
"""
NATIVE = """?SNDlib native format; type: network; version: 1.0
NODES (
  Zürich ( 8.5 47.4 )
  Bern
  Basel ( )
)
LINKS (  # each once in each direction
  L1 ( Zürich Bern ) 1000 0 0 0 ( 40 1 )
  L2 ( Zürich Bern ) 0 0 0 0 ( 100 1 1000 2 )
  L3 ( Bern Zürich ) 1000 0 0 0 ( )
  L4 ( Bern Zürich ) 1000 0 0 0 ( )
  L5 ( Bern Basel ) 2500 0 0 0 ( )
  L6 ( Basel Bern ) 2500 0 0 0 ( )
)
"""
LINKS = "source,target,mbps\nZürich,Bern,1000\nZürich,Bern,1000\nBern,Basel,2500\n"
EXPORT = "Links, March\n\nNode A;Node B;Cables;Speed (Gb/s);Owner\nZürich;Bern;2;1;x\nBERN;Basel;1;2,5;y\n;;;;\n"
PORTS = "from\tport_a\tto\tport_b\tspeed\nZürich\t1\tBern\t1\t1G\nBern\t1\tZürich\t1\t1G\nBern\t2\tZürich\t2\t1G\nBern\t3\tBasel\t1\t2.5 Gbps\n"  # noqa: E501
BOTH_WAYS = """Links: 5, in Gbps
link,source,target,port,speed
1,Zürich,Bern,7,1
2,Zürich,Bern,8,1GbE
3,Bern,Zürich,7,1
4,Bern,Zürich,8,1
5,Bern,Basel,9,2.5
Total,-,-,,6.5
"""
ONE_LINE = 'Creator "me" ' + GML.replace("\n", " ")
YAML = """nodes: [{id: Zürich}, {id: Bern}, {id: Basel}]
links: [{id: A, a: Zürich, b: Bern, cables: 2, cable_mbps: 1000}, {id: B, a: Bern, b: Basel, cable_mbps: 2500}]
"""
SAMPLES = {name: text for name, text in list(vars().items()) if name.isupper()}
SAVINGS = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r").encode("cp1252"),
    "compressed": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_same_network_however_it_was_saved(write, name, saving):
    """The file's name says nothing of its format."""
    net = lowtide.load_network(write(SAVINGS[saving](SAMPLES[name]), "net.txt"))
    assert [node.id for node in net.nodes] == ["Zürich", "Bern", "Basel"]
    assert [(k.a, k.b, k.cables, k.cable_mbps) for k in net.links] == [
        ("Zürich", "Bern", 2, 1000),
        ("Bern", "Basel", 1, 2500),
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "error"),
    [
        ("GML", "target 2", "target 9", "line 8: there is no node '9'"),
        ("GML", "id 2", "id 1", "line 4: the node '1' is listed twice"),
        ("GML", "1.0E9", "-1", "line 5: LinkSpeedRaw must be finite and 0 or more"),
        ("GML", '"G" ]\n]', '"G" ]', "line 1: .*ends inside this graph"),
        ("GRAPHML", "2.5e9", "fast", "line 10: LinkSpeedRaw must be a number, not 'fast'"),
        ("GRAPHML", "</graph>", "", "line 12: not valid XML"),
        ("REPETITA", "EDGES 6", "EDGES 7", "line 7: promises 7 edges, but 6 follow"),
        ("REPETITA", "e5 2 1 1", "e5 2 1", "line 14: has 5 fields"),
        ("TOTEM", '<to node="Basel"/>', '<from node="Basel"/>', "line 6: a link needs one <from> and one <to>"),
        ("TOTEM", "mbps", "furlongs", "line 1: 'furlongs' is not a unit"),
        ("TOTEM", '<to node="Basel"/>', '<to node="Basle"/>', "line 6: .*did you mean 'Basel'"),
        ("NATIVE", "Basel ) 2500 0", "Basel ) 2500", "line 12: a line of LINKS must read"),
        ("LINKS", "2500", "inf", "line 4: the speed must be a number"),
        ("LINKS", "mbps\nZürich,Bern,1000", "speed\nZürich,Bern,1e9", "line 2: .*name the unit"),
        ("LINKS", "mbps", "mbps,gbps", "line 1: 'mbps' or 'gbps' could be the speed"),
        ("LINKS", "source,target", "x,y", "is not a network"),
        ("LINKS", "source,target,mbps", "A,B,1000", "is not a network"),
        ("EXPORT", "Bern;2", "Bern;2000", "line 4: cables: should be less than or equal to 1024"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(write, name, old, new, error):
    """In every format."""
    assert old in SAMPLES[name]
    with pytest.raises(lowtide.InputError, match=f"bad.*{error}"):
        lowtide.load_network(write(SAMPLES[name].replace(old, new), "bad"))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(write, name):
    """Characters are dropped, doubled and replaced at random."""
    rng, refused = random.Random(name), 0
    for _ in range(150):
        text = list(SAMPLES[name])
        for at in rng.sample(range(len(text)), rng.randint(1, 2)):
            text[at] = rng.choice(["", text[at] * 2, *'\n"<>()[],;-e9 &'])
        try:
            lowtide.load_network(write("".join(text)))
        except lowtide.InputError:
            refused += 1
    assert refused > 0


def test_each_repair_is_told_once_with_its_count(write, caplog):
    """Labels that repeat are not used, and a speed of 0 is not believed."""
    text = GML.replace('"Basel"', '"Bern"').replace("1.0E9", "0").replace("1000000000.0", "0")
    assert [node.id for node in lowtide.load_network(write(text)).nodes] == ["0", "1", "2"]
    told = [message.partition(": ")[2] for message in caplog.messages]
    assert told[:2] == [
        "took a speed of 0 as no speed given (2 times, first at line 5)",
        "dropped a link from a node to itself (once, at line 7)",
    ]
    assert (len(told), len(set(told))) == (6, 6)


def test_the_users_speed_comes_before_a_module_and_after_what_is_installed(write):
    """Most of SNDlib's networks have nothing installed."""
    text = NATIVE.replace("L4 ( Bern Zürich ) 1000", "L4 ( Bern Zürich ) 0")
    assert [link.cable_mbps for link in lowtide.load_network(write(text), cable_mbps=7).links] == [1000, 7, 2500]


@pytest.mark.parametrize("suffix", ["json", "yaml"])
@pytest.mark.parametrize("seed", range(8))
def test_a_saved_network_comes_back_the_same(tmp_path, write, seed, suffix):
    """Names that YAML or JSON would take for something else included."""
    net, _ = random_case(random.Random(seed))
    odd = net.model_dump_json().replace(':"b"', ':"null"').replace(':"c"', ':"0x1: [é]\\n#"')
    lowtide.save_network(net := lowtide.load_network(write(odd)), path := tmp_path / f"net.{suffix}")
    assert lowtide.load_network(path) == net


def test_every_zoo_network_loads_by_name_in_any_letter_case():
    """A wrong name gets the nearest."""
    assert all(lowtide.load_network(f"zoo:{name.upper()}").links for name in public_networks.network_names("zoo"))
    with pytest.raises(lowtide.InputError, match="did you mean 'Geant2012'"):
        lowtide.load_network("zoo:Geant2013")


def test_the_public_files_give_their_known_figures(data, caplog):
    """Every row of expected.csv, and an operator's own list of links."""
    rows = list(csv.DictReader((data / "expected.csv").read_text().splitlines()))
    rows.append({"network": "switch-isp-links.csv", "traffic": "", "nodes": 158, "cables": 261, "total_mbps": ""})
    for row in rows:
        net = lowtide.load_network(data / row["network"])
        mbps = sum(lowtide.load_traffic(data / row["traffic"], net).values()) if row["traffic"] else 0
        expected = (int(row["nodes"]), int(row["cables"]), pytest.approx(float(row["total_mbps"] or 0)))
        assert (len(net.nodes), sum(link.cables for link in net.links), mbps) == expected, row
    assert "switch-isp-links.csv: took a speed of 0" in caplog.text
