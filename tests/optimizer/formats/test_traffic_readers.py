"""Matrices and traces, as people have them."""

import gzip
import io
import random
import tarfile
import zipfile

import pytest

import lowtide
from lowtide_optimizer.formats.text import reading
from lowtide_optimizer.formats.trace import TraceBuilder
from lowtide_optimizer.heuristics import conventional
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.network import Network
from tests.support.networks import mesh, network
from tests.support.traces import rough_days, trace_text

NET = mesh("abc")
MATRIX = {("a", "b"): 1200.5, ("b", "a"): 3, ("c", "a"): 0.25}
CLEAN = "source,target,mbps\na,b,1200.5\nb,a,3\nc,a,0.25\n"
TOTEM = """<TrafficMatrixFile><info><date>2026-01-05T00:00:00</date><duration>900</duration></info><IntraTM>
<src id="a"><dst id="a">9</dst><dst id="b">1200500</dst></src><src id="b"><dst id="a">3000</dst></src>
<src id="c"><dst id="a">250</dst></src></IntraTM></TrafficMatrixFile>"""
SAME = [
    "Traffic, March\nExported: today\n\nSRC;Dst;Gbps\r\nA;B;1,2005\r\n;;\r\nb;a;0,003\r\nc;a;2,5E-4\r\nTotal;;1,2\r\n",
    'sep=,\nrate (kbit/s),to,from,comment\n"1,200,500",b,a,x\n3000,a,b\n250,a,c\n',
    "origin;destination;demand\n;;Mb/s\na;b;1.200,5\nb;a;3\nc;a;0,25\n",
    "source\ttarget\ttraffic\na\tb\t1\u00a0200,5\nb\ta\t3000 kbps\nc\ta\t0,25\n",
    "src dst MB/s\na   b 150.0625\nb a 0.375\nc a 0.03125\n",
    ",a,b,c\na,-,1200.5,\nb,3,,\nc,0.25\n",
    "Peak hour\nGbps;c;b;a;Total\na;;1,2005;;1\nb;;;0,003;1\nc;;;0,00025;1\nTotal;1;1;1;1\n",
    "a b c\na - 1200.5 -\nb 3 - -\nc 0.25 - -\n",
    "DEMANDS 4\nlabel src dest bw\nd0 0 1 1200000\nd1 1 0 3000\nd2 2 0 250\nd3 0 1 500\n",
    "META (\n unit = GBITPERSEC\n)\nDEMANDS (\n x ( a b ) 1 1.2005 4\n y (b a) 1 .003 4\n z ( c a ) 1 2.5e-4 4\n)\n",
    "The 10 Gbit backbone\nsource,target,traffic,capacity_gbps\na,b,1200.5,9\nb,a,3,9\nc,a,0.25,9\n",
    "In kbit/s\n,a,b,c\na,x,1200500,\nb,3000,NA,\nc,250\n",
    'source,target,mbps,note\na,b,1200.5,"two\nlines"\nb,a,3\nc,a,0.25\n',
    TOTEM,
]


@pytest.mark.parametrize("text", SAME)
def test_a_matrix_is_the_same_however_it_is_written(write, text):
    """Titles, units, separators, totals, squares and other programs' formats."""
    assert lowtide.load_traffic(write(text), NET) == pytest.approx(MATRIX)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Genève", "cp1252"), ("Genève", "mac_roman"), ("Łódź", "cp1250"), ("Москва", "cp1251"), ("東京表", "cp932")],
)
def test_a_code_page_is_told_by_the_networks_names(write, caplog, monkeypatch, name, encoding):
    """Even when the first such name comes late in the file."""
    monkeypatch.setattr(reading, "BLOCK_BYTES", 256)
    net = Network(nodes=[{"id": "a"}, {"id": name}])
    saved = ("source,target,mbps\n" + "a,a,0\n" * 100 + f"a,{name},2\n").encode(encoding)
    assert lowtide.load_traffic(write(saved), net) == {("a", name): 2}
    assert f"not UTF-8 as {encoding}" in caplog.text


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('source,target,mbps\na,b,"1,200"\n', "line 2: 1,200 may mean 1200 or 1.200"),
        ("source,target,mbps\na,b,1,5\n", "line 2: has 4 fields.*quotes"),
        ('source,target,mbps,note\na,b,1,"dark\nb,a,1,ok\n', "line 2: a quote is not closed"),
        ("a b c\na 0 1 2\nb 0 3\nc 0\n", "line 3: has 2 rates"),
        ("source,target,Bps\na,b,1\n", "line 1: Bps may mean bits or bytes"),
        ("source,target,mbps\n,,Gbps\na,b,1\n", "line 2: gives the unit Gbit/s, but the header gives Mbit/s"),
        ("source,target,bytes\na,b,1\n", "line 1: the header must name"),
        ("source,target,gbps\na,b,1e308\n", "line 2: .*must be finite"),
        (",a,b\na,0,-1\nb,1,0\n", "line 2: the rate to b must be finite and 0 or more"),
        (",a,b,c\na,0,1,1\nb,1,0,1\n", "line 1: 'c' has a column and no row"),
        ("0,1,2\n1,0,2\n1,2,0\n", "line 1: "),
        ("0,1,2,3,0,5,6,7,0\n", "give --unit and --step"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 3 1\n", "line 3: a node must be given by its position, from 0 to 2"),
        (TOTEM.replace(">250<", ">NaN<"), "line 3: the rate must be a number"),
        ("time,source,target,mbps\n0,a,b,1\n60,a,b,1\n", "line 3: begins a second matrix"),
        ("nodes:\n- {id: a}\n", "holds a network"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(write, text, error):
    """Nothing is guessed in silence."""
    with pytest.raises(lowtide.InputError, match=f"bad.*{error}"):
        lowtide.load_traffic(write(text, "bad"), NET)


def starts_of(write, *times, **hints):
    rows = "".join(f'"{time}",a,b,1\n' for time in times)
    return [interval.start for interval in lowtide.load_trace(write(f"Time,src,dst,mbps\n{rows}"), NET, **hints)]


@pytest.mark.parametrize(
    "times",
    [
        ("2026-01-12T23:45:00Z", "2026-01-13T01:00:00+01:00"),
        ("2026-01-12 23:45", "2026-01-13"),
        ("12/01/2026 23:45", "13/01/2026 00:00"),
        ("1/12/26 11:45 PM", "1/13/26 12:00 AM"),
        ("12.01.2026 23:45:00", "13.01.2026 00:00:00"),
        ("2026/01/12 23:45", "2026/01/13 00:00"),
        ("12 Jan 2026 23:45", "Tue, January 13, 2026"),
        ("Mon, 12 Jan 2026 23:45:00 GMT", "2026-01-12 19:00:00 -0500"),
        ("20260112-2345", "202601130000"),
        ("1768261500", "1768262400.0"),
        ("1768261500000", "1768262400000"),
        ("46034.9895833", "46035"),
    ],
)
def test_times_are_the_same_however_they_are_spelt(write, times):
    """The order of the rows does not matter either."""
    assert starts_of(write, *times) == starts_of(write, *times[::-1]) == [1768261500, 1768262400]


@pytest.mark.parametrize(
    ("times", "error"),
    [
        (("01/02/2026 10:00", "01/02/2026 11:00"), "line 2: .*day or the month first; give --dates"),
        (("2026-01-12T10:00Z", "2026-01-12T11:00"), "line 3: .*has no time zone"),
        (("2026-01-12 10:00", "2026-02-30 10:00"), "line 3: .*is not a time"),
        (("12 Jan 2026 10:00 CET", "12 Jan 2026 11:00 CET"), "line 2: .*is not a time"),
        (("12 Jan 10:00", "12 Jan 11:00"), "line 2: .*is not a time"),
        (("13.01.2026 05:00 -45", "13.01.2026 06:00 -45"), "line 2: .*is not a time"),
        (("0", "1e400"), "line 3: .*too large"),
        (("0",), "step is not known"),
    ],
)
def test_a_time_that_is_wrong_or_ambiguous_is_named(write, times, error):
    """A zone's abbreviation and a missing year are not guessed at."""
    with pytest.raises(lowtide.InputError, match=error):
        starts_of(write, *times)


@pytest.mark.parametrize(
    ("heading", "times", "step"),
    [
        ("time (ms)", "0 300000", 300),
        ("Time (CET)", "10:00 10:05", 300),
        ("time", "23:55 00:00", 300),
        ("time", "0055 0100", 300),
        ("minute", "0 5", 300),
        ("date", "46023 46024", 86400),
        ("day", "1 2", 86400),
        ("date,hour", "2026-01-31,9 2026-01-31,10", 3600),
        ("interval", "0 1", 900),
        ("timestamp", "1768261500000000000 1768262400000000000", 900),
    ],
)
def test_a_heading_tells_what_its_times_count(write, heading, times, step):
    """The rows stay apart, and in order."""
    rows = "".join(f"{time},a,b,{n}\n" for n, time in enumerate(times.split()))
    trace = lowtide.load_trace(write(f"{heading},source,target,mbps\n{rows}"), NET)
    assert (trace.step, [traffic["a", "b"] for _, traffic in trace]) == (step, [0, 1])


@pytest.mark.parametrize(
    "names",
    [
        ("tm_13.01.2026_12.45", "tm_13.01.2026_13.00"),
        ("13-01-2026_1245", "13-01-2026_1300"),
        ("2026-01-13 at 12.45 PM", "2026-01-13 at 1.00 PM"),
        ("r1_2026/01/13/1245", "r1_2026/01/13/1300"),
        ("1768308300", "1768309200"),
    ],
)
def test_a_time_in_a_name_is_read_whole(tmp_path, names):
    """No part of it is taken for another date."""
    trace = lowtide.load_trace(pack("zip", {f"{name}.csv": CLEAN for name in names}, tmp_path / "trace"), NET)
    assert [start for start, _ in trace] == [1768308300, 1768309200]


def test_rows_are_neither_split_from_their_matrix_nor_added_to_another(write, tmp_path):
    """A poller stamps each row; a clock is put back; files of one day each give only the time."""
    header = "time,source,target,mbps\n"
    polled = write(header + "".join(f"{300 * n + i},{s},{t},1\n" for n in range(4) for i, (s, t) in enumerate(MATRIX)))
    with pytest.raises(lowtide.InputError, match="seems to spread each matrix"):
        lowtide.load_trace(polled, NET)
    assert [len(traffic) for _, traffic in lowtide.load_trace(polled, NET, step=300)] == [3] * 4
    with pytest.raises(lowtide.InputError, match="has the matrix for 2026-10-25T02:00:00Z twice"):
        starts_of(write, *(f"2026-10-25 0{hour}:00" for hour in (0, 1, 2, 3, 2, 4)))
    days = {f"2026-02-0{day}.csv": f"{header}00:00,a,b,1\n00:15,a,b,1\n" for day in (1, 2)}
    assert len(lowtide.load_trace(pack("zip", days, tmp_path / "days"), NET)) == 4


def test_the_user_can_say_which_comes_first(write):
    """The two readings are a month apart, less a day."""
    first, second = (starts_of(write, "01/02/2026", step=60, dates=order)[0] for order in ("day-first", "month-first"))
    assert first - second == 30 * 86400


def test_the_usual_step_allows_for_jitter_and_longer_holes_are_gaps(write):
    """The first step is not the usual one."""
    rows = "".join(f"{time},a,b,1\n" for time in (0, 3000, 3299, 3600, 3900, 9000))
    trace = lowtide.load_trace(write(f"time,source,target,mbps\n{rows}"), NET)
    assert (len(trace), trace.step, trace.gaps) == (6, 300, 2)


@pytest.mark.parametrize("seed", range(5))
def test_a_trace_comes_back_the_same_from_rows_in_any_order(write, tmp_path, monkeypatch, seed):
    """Little is held in memory at once, so each interval is put together from many parts."""
    monkeypatch.setattr(TraceBuilder, "MAX_BUFFERED_DEMANDS", 7)
    monkeypatch.setattr(reading, "BLOCK_BYTES", 512)
    header, *rows = trace_text(matrices := rough_days(rng := random.Random(seed), "abc", 30, 5)).splitlines()
    rng.shuffle(rows)
    trace = lowtide.load_trace(write("\r\n".join([header, *rows])), NET)
    lowtide.save_traffic(trace, tmp_path / "again.csv")
    assert [traffic for _, traffic in trace] == matrices
    assert list(lowtide.load_trace(tmp_path / "again.csv", NET)) == list(trace)


def pack(kind, files, path):
    if kind == "folder":
        for name, content in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(content)
    elif kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    else:
        with tarfile.open(path, f"w:{kind}") as archive:
            for name, content in files.items():
                (entry := tarfile.TarInfo(name)).size = len(content)
                archive.addfile(entry, io.BytesIO(content))
    return path


@pytest.mark.parametrize("kind", ["folder", "zip", "", "gz", "bz2", "xz"])
def test_a_folder_or_archive_is_a_trace_and_an_empty_matrix_is_a_gap(tmp_path, kind):
    """Times come from inside a file, or from its name. What is no matrix is skipped."""
    files = {
        "week/2026-01-05/00-45.csv.gz": gzip.compress(CLEAN.encode()),
        "week/tm-20260105-0030.csv": b"source,target,mbps\n",
        "week/tm_2026-01-05T00:15.csv": SAME[5].encode(),
        "week/z.xml": TOTEM.encode(),
        "week/net.json": NET.model_dump_json().encode(),
        "week/README.md": b"Mine",
        "__MACOSX/._z.xml": b"\0\5",
    }
    trace = lowtide.load_trace(pack(kind, files, tmp_path / "trace"), NET)
    assert [(start - trace.start, traffic) for start, traffic in trace] == [(t, MATRIX) for t in (0, 900, 2700)]
    assert (trace.step, trace.gaps) == (900, 1)


def test_matrices_that_claim_to_last_no_time_are_not_added_into_one(tmp_path):
    """They get the usual step, as if they gave no duration."""
    undated = TOTEM.replace("<date>2026-01-05T00:00:00</date><duration>900", "<duration>0")
    for name in ("1.xml", "2.xml"):
        (tmp_path / name).write_text(undated)
    trace = lowtide.load_trace(tmp_path, NET)
    assert (len(trace), trace.step) == (2, 900)


def test_matrices_with_no_times_follow_their_names_and_flattened_ones_their_lines(tmp_path, write):
    """2 comes before 10."""
    files = {f"tm{n}.csv": f"source,target,mbps\na,b,{n}\n".encode() for n in (10, 2, 1)}
    named = lowtide.load_trace(pack("folder", files, tmp_path / "trace"), NET, step=60)
    flat = lowtide.load_trace(write("".join(f"5 {n}e3 0 0\n" for n in (1, 2, 10))), network("ab"), step=60, unit="kbps")
    expected = [(0, 1), (60, 2), (120, 10)]
    assert [(t, m["a", "b"]) for t, m in named] == [(t, m["a", "b"]) for t, m in flat] == expected


@pytest.mark.parametrize(
    ("files", "error"),
    [
        ({"1.xml": TOTEM, "2.xml": TOTEM}, r"2\.xml, line 1: is for 2026-01-05T00:00:00, and so is .*1\.xml"),
        ({"1.xml": TOTEM, "2.csv": CLEAN}, r"2\.csv: has no time"),
        ({"1.csv": CLEAN, "2.csv": CLEAN + "a,bb,1\n"}, r"2\.csv, line 5: .*did you mean 'b'"),
        ({"README": "x"}, "holds no traffic"),
    ],
)
def test_a_fault_in_an_archive_names_the_file_in_it(tmp_path, files, error):
    """Two matrices for one time are not added up."""
    with pytest.raises(lowtide.InputError, match=error):
        lowtide.load_trace(pack("zip", files, tmp_path / "trace"), NET)


@pytest.mark.parametrize("kind", ["zip", "", "gz", "xz"])
def test_an_archive_that_is_cut_short_is_never_taken_for_a_shorter_trace(tmp_path, write, kind):
    """Wherever the cut falls."""
    whole = pack(kind, {f"{n}.csv": CLEAN.encode() for n in range(4)}, tmp_path / "trace").read_bytes()
    for length in (600, 1024, 1100, 2048, 3000) if kind == "" else range(20, len(whole) - 1, 17):
        with pytest.raises(lowtide.InputError):
            lowtide.load_trace(write(whole[:length]), NET)


@pytest.mark.parametrize("kind", ["zip", "gz"])
def test_nothing_in_an_archive_is_written_anywhere(tmp_path, monkeypatch, kind):
    """Its files are read where they lie, whatever their names."""
    (inner := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.chdir(inner)
    archive = pack(kind, {"../up.csv": CLEAN.encode(), f"{tmp_path}/abs.csv": CLEAN.encode()}, inner / "trace")
    assert len(lowtide.load_trace(archive, NET)) == 2
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [archive]


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda: '<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "line 2: declares an"),
        (lambda: "<graphml>" + "<a>" * 500 + "</a>", "nested deeper than the limit"),
        (lambda: "graph [" + " a [" * 500, "nested deeper than the limit"),
        pytest.param(lambda: "nodes: " + "[" * 5000, "nested too deeply", marks=pytest.mark.slow),
        pytest.param(
            lambda: "nodes: &0 [x]\n" + "".join(f"k{n + 1}: &{n + 1} [{f'*{n}, ' * 9}]\n" for n in range(9)),
            "expands to",
            marks=pytest.mark.slow,
        ),
        (lambda: gzip.compress(b"graph [") + gzip.compress(b" " * 2**20) * 128, "unpacks to more than the limit"),
        (lambda: b"PK\3\4" + bytes(26) + b"[Content_Types].xml", "is a spreadsheet"),
    ],
)
def test_a_file_past_the_limits_is_refused(write, make, error):
    """It is not expanded first."""
    with pytest.raises(lowtide.InputError, match=error):
        lowtide.load_network(write(make()))


def test_synthetic_traffic_follows_its_seed_and_says_what_it_is(caplog):
    """Its peak fills the busiest link to half. A transit node, and one that is cut off, get none."""
    net = network("ab bc cd", nodes={"c": {"transit": True}, "z": {}})
    peak, day = lowtide.load_traffic("synthetic", net), lowtide.load_trace("synthetic:1", net)
    assert peak == lowtide.load_traffic("synthetic", net) != lowtide.load_traffic("synthetic", net, seed=1)
    assert {end for pair in peak for end in pair} == set("abd")
    assert loads.highest_utilization(net, conventional.routes(net, peak)) == pytest.approx(0.5, rel=1e-4)
    totals = [sum(traffic.values()) / sum(peak.values()) for _, traffic in day]
    assert (len(totals), totals[80], totals[32], day.synthetic) == (96, pytest.approx(1), pytest.approx(0.2), True)
    assert "made up" in caplog.text
