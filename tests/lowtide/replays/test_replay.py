"""`lowtide replay`, and `convert` before it."""

import csv
import os
import random
import signal

import pytest
from click.testing import CliRunner

import lowtide
from lowtide.cli import main
from lowtide_lab.shell import wait_for
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.plan import Plan
from tests.support import processes
from tests.support.networks import mesh, network, random_links, stepped
from tests.support.processes import Service
from tests.support.traces import contents, read_results, rescore, rough_days, trace_text

NET = network("ab bc cd de ea ac bd", cables=3)
DAYS = rough_days(random.Random(0), "abcde", 40, 1.5)
NIMBLE = {"memory": 1800, "min_awake": 0, "iterations": 300}
AB = ("a", "b")


def in_process(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def replay(write, tmp_path):
    def replayed(matrices, net=NET, **options):
        lowtide.replay(net, write(trace_text(matrices)), tmp_path / "out", **NIMBLE | options)
        return read_results(tmp_path / "out")

    return replayed


@pytest.mark.parametrize("seed", range(6))
def test_the_summary_follows_from_the_plans_and_the_traffic_that_came_next(replay, seed):
    """It is worked out again from plans.jsonl, on random networks with bursts."""
    rng = random.Random(seed)
    net, matrices = network(random_links(rng, 5, 3), cables=2), rough_days(rng, "abcde", 40, 1)
    summary, rows, plans = replay(matrices, net, min_awake=rng.choice([0, 3000]))
    asleep, transitions, overloaded = rescore(net, matrices, plans)
    assert [int(row["cables_asleep"]) for row in rows] == asleep
    assert [i for i, row in enumerate(rows) if i and row["overloaded"] == "1"] == overloaded
    assert (summary["transitions"], plans[0]["from_interval"], asleep[0]) == (transitions, 1, 0)
    assert summary["cables_asleep_percent"] == pytest.approx(100 * sum(asleep) / 14 / 40)
    assert summary["energy_all_awake_kwh"] == pytest.approx(14 * 2 * 10 / 1000)
    assert summary["energy_kwh"] == pytest.approx(sum(2 * (14 - cables) for cables in asleep) / 4000)
    assert summary["mean_total_mbps"] == pytest.approx(sum(sum(each.values()) for each in matrices) / 40)


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    """The lines of plans.jsonl for DAYS as they are."""
    folder = tmp_path_factory.mktemp("days")
    (folder / "input").write_text(trace_text(DAYS))
    lowtide.replay(NET, folder / "input", folder / "out", **NIMBLE)
    return read_results(folder / "out")[2]


@pytest.mark.parametrize("turn", [1, 13, 27])
def test_changing_the_future_changes_no_earlier_plan(replay, plans, turn):
    """Not even the plan that carries the first interval that was changed."""
    _, _, others = replay(DAYS[:turn] + [{pair: 3 * mbps for pair, mbps in each.items()} for each in DAYS[turn:]])
    before, after = ([line for line in each if line["from_interval"] <= turn] for each in (plans, others))
    assert before == after != []
    assert plans != others


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_every_model_replays_with_plans_that_the_verifier_accepts(replay, model):
    """Each is valid for the rates that it states, with a route for every pair."""
    summary, _, plans = replay(DAYS[:14], model=model, scale=0.5, time_limit=100)
    for plan in (Plan.model_validate(line["plan"]) for line in plans):
        traffic = {(route.source, route.target): route.mbps for route in plan.routes}
        assert len(traffic) == 20
        assert model == "elastic" or not plan.found or lowtide.verify(NET, traffic, plan).faults == ()
    assert (summary["cables_asleep_percent"] > 0) == (model != "shortest")
    assert rescore(NET, DAYS[:14], plans)[1] == summary["transitions"]


def test_a_burst_overloads_the_plan_that_it_meets_and_not_the_network_all_awake(replay):
    """The three cables that it woke then stay up for min_awake, and the fourth does not."""
    summary, rows, _ = replay(
        [{AB: mbps} for mbps in (1, 1, 15, 1, 1, 1, 1)], network("ab", cables=4), memory=0, min_awake=1800
    )
    assert (summary["overloaded_spans"], summary["overloaded_intervals_all_awake"]) == ([[2, 2]], 0)
    assert [row["cables_asleep"] for row in rows] == ["0", "3", "3", "0", "1", "3", "3"]


def test_with_no_plan_everything_is_awake_and_the_intervals_are_named(replay):
    """Silent pairs keep a route."""
    summary, rows, plans = replay([{AB: mbps} for mbps in (1, 1, 30, 30, 1, 1, 1)], mesh("abc"), memory=0)
    assert (summary["without_plan_spans"], [row["cables_asleep"] for row in rows]) == ([[3, 4]], list("0110011"))
    assert "no one path has room" in summary["no_plan_reason"]
    assert [(line["plan"]["status"], len(line["plan"]["routes"])) for line in plans[1:2]] == [("infeasible", 6)]


def test_a_spike_past_a_nodes_capacity_is_not_held_against_the_hours_after_it(replay):
    """Only the interval that follows it has no plan."""
    net = mesh("abc", nodes={"a": {"capacity_mbps": 5}})
    summary, _, _ = replay([{AB: mbps} for mbps in (1, 1, 7, 1, 1, 1)], net, memory=36000)
    assert summary["without_plan_spans"] == [[3, 3]]


def test_energy_counts_fixed_watts_rate_states_and_gaps_as_it_says(write):
    """Three intervals of an hour, with a gap. After the first, ab runs at its slowest and c is cut off."""
    nodes = {
        "a": {"fixed_watts": 100, "domain": "x"},
        "b": {"domain": "x"},
        "c": {"transit": True, "watts": 10, "domain": "y"},
    }
    trace = write("time,source,target,mbps\n0,a,b,1\n3600,a,b,1\n36000,a,b,1\n")
    got = lowtide.replay(stepped("ab bc", nodes=nodes), trace, price_per_kwh=2, co2_g_per_kwh=500)
    assert (got.energy_all_awake_kwh, got.energy_kwh, got.gaps) == pytest.approx((0.354, 0.118 + 2 * 0.101, 1))
    assert (got.cost_saved, got.co2_saved_kg, got.chassis_saved_kwh) == pytest.approx((0.068, 0.017, 0.02))
    assert got.domains_saved_kwh == pytest.approx({"x": 0.01, "y": 0.024})
    assert "needs transit nodes powered off" in str(got)


@pytest.mark.parametrize(
    ("net", "error"),
    [
        (network("ab bc", nodes={"a": {"transit": True}}), "a is marked transit"),
        (network("ac bd"), "no links join them"),
        (network("ab", duplex="simplex"), "cannot sleep in one direction"),
    ],
)
def test_a_network_that_cannot_carry_the_trace_is_refused(replay, net, error):
    """Before anything is written."""
    with pytest.raises(lowtide.InputError, match=error):
        replay([{AB: 1}] * 2, net)


@pytest.fixture
def files(write):
    return write(NET.model_dump_json(), "net.json"), write(trace_text(DAYS * 5), "trace.csv")


@pytest.mark.slow
def test_a_replay_that_is_killed_resumes_and_gives_what_any_other_run_gives(files, tmp_path):
    """To the byte, whatever the order of Python's sets. The results of an earlier run stand until it is complete."""
    command = ("replay", *files, "--memory", 1800, "--iterations", 100, "--out")
    whole = processes.lowtide(*command, tmp_path / "whole", env=os.environ | {"PYTHONHASHSEED": "1"})
    assert (whole.returncode, "200 of 200" in whole.stderr, "Watts are modelled" in whole.stdout) == (0, True, True)
    (out := tmp_path / "out").mkdir()
    (out / "summary.json").write_text("earlier")
    with Service(tmp_path / "log", *command, out) as first:
        wait_for("some plans", lambda: (out / "resume.jsonl").exists() and (out / "resume.jsonl").stat().st_size > 2e4)
        first.process.send_signal(signal.SIGSTOP)
        assert "another replay is writing there" in in_process(*command, out).stderr
    with (out / "resume.jsonl").open("ab") as journal:
        journal.write(b'{"version":1,"ques')
    assert (out / "summary.json").read_text() == "earlier"
    assert "resumed, with" in processes.lowtide(*command, out, env=os.environ | {"PYTHONHASHSEED": "2"}).stderr
    assert contents(out) == contents(tmp_path / "whole")


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        ("--scale 0", "--scale: should be greater than 0"),
        ("--max-utilization 0,8", "write a decimal point"),
        ("--model minpower,cheap", "no model 'cheap'"),
        ("--unit furlongs", "--unit: 'furlongs' is not a unit"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(files, tmp_path, flags, error):
    """With status 2."""
    done = in_process("replay", *files, "--out", tmp_path / "out", *flags.split())
    assert (done.exit_code, error in done.stderr, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.slow
def test_convert_writes_files_that_solve_and_verify_take_with_no_warning(tmp_path, monkeypatch):
    """It never writes over an input."""
    done = processes.lowtide(
        *["convert", "zoo:Abilene", "--out", "n.json", "--traffic", "synthetic", "--traffic-out", "t.csv"], cwd=tmp_path
    )
    assert (done.stdout.splitlines()[0], "made up" in done.stderr) == ("n.json: 11 nodes, 14 links, 14 cables", True)
    solved = processes.lowtide(
        *["solve", "n.json", "t.csv", "--iterations", "100", "--method", "search", "--out", "p.json"], cwd=tmp_path
    )
    assert (solved.returncode, solved.stderr, "cisco-8201" in solved.stdout) == (0, "", True)
    monkeypatch.chdir(tmp_path)
    assert in_process("verify", "zoo:Abilene", "synthetic", "p.json").exit_code == 0
    assert "is one of the inputs" in in_process("convert", "n.json", "--out", "n.json").stderr


@pytest.mark.slow
def test_the_report_shows_names_as_text_and_its_slider_moves_through_time(write, tmp_path, page):
    """So do the CSV files, to a spreadsheet."""
    markup, formula = '</script><img src=x onerror="alert(1)">$\\x$', "=1+1"
    nodes = [{"id": each, "domain": each} for each in (markup, formula)]
    net = lowtide.Network(name=markup, nodes=nodes, links=[{"id": formula, "a": markup, "b": formula, "cables": 4}])
    trace = write(trace_text([{(markup, formula): mbps} for mbps in (100, 100, 1500)]), "<b>.csv")
    lowtide.replay(net, trace, out := tmp_path / "out", price_per_kwh=1, currency="<i>")
    page.goto((out / "report.html").as_uri())
    assert page.inner_text("h1").startswith(f"{markup} under <b>:")
    assert page.locator("img, b b, .tiles i").count() == 0
    seen = []
    for position in "012":
        page.fill("#slider", position)
        seen.append(page.text_content("#map path title").rpartition(": ")[2])
    assert seen == [f"{n} of 4 cables awake, {percent}% full" for n, percent in ((4, 3), (1, 10), (1, 150))]
    (link,) = csv.DictReader((out / "by-link.csv").read_text().splitlines())
    assert (link["link"], link["a"], read_results(out)[1][0]["busiest_link"]) == ("'=1+1", markup, "'=1+1")


@pytest.mark.slow
def test_the_geant_week_meets_its_targets(data, tmp_path):
    """With no options. The benchmarks have it at other scales."""
    net = lowtide.load_network(data / "geant/topology-anonymised.xml")
    trace = lowtide.load_trace(data / "geant/week.tar.gz", net)
    got = lowtide.replay(net, trace, tmp_path)
    assert (got.intervals, got.mean_total_mbps) == (672, pytest.approx(7459.58, abs=0.01))
    assert got.cables_asleep_percent >= 38
    assert got.transitions <= 28
    matrices = [traffic for _, traffic in trace]
    assert got.overloaded_intervals == len(rescore(net, matrices, read_results(tmp_path)[2])[2]) == 0
