"""The command line and the Python API, as users meet them."""

import json
import socket
import subprocess
import sys

import pytest
from click.testing import CliRunner

import lowtide
from lowtide.cli import main
from lowtide.output.comparison import Run, comparison_table
from lowtide_optimizer.solving import direct, worker
from tests.support import processes
from tests.support.networks import EXAMPLES, network
from tests.support.solving import solve_here

NETWORK, TRAFFIC = EXAMPLES / "metro.yaml", EXAMPLES / "metro-night.csv"


def invoke(*arguments, charset="utf-8"):
    """Run a command in this process, with a terminal of this encoding."""
    return CliRunner(charset=charset).invoke(main, list(map(str, arguments)))


@pytest.fixture
def no_worker(monkeypatch):
    """Solve in this process, which saves starting Python and loading the solvers for each solve."""

    def solve(network, traffic, settings, began=None, previous=None):
        return direct.solve(network, traffic, settings, previous=previous)

    monkeypatch.setattr(worker, "solve", solve)


@pytest.mark.slow
def test_solve_prints_a_summary_and_writes_a_plan_that_verify_accepts(tmp_path):
    """The plan records its options, and fails `verify` once it is tampered with."""
    out = tmp_path / "plan.json"
    solved = processes.lowtide("solve", NETWORK, TRAFFIC, "--max-utilization", 0.8, "--time-limit", 100, "--out", out)
    assert (solved.returncode, solved.stderr) == (0, "")
    for words in ("optimal", "6 of 12", "of the whole network's", "gap 0.0%", "Time", "Watts are modelled"):
        assert words in solved.stdout
    assert invoke("verify", NETWORK, TRAFFIC, out).exit_code == 0
    plan = json.loads(out.read_text())
    plan["links"]["L2"]["level"] = 1
    out.write_text(json.dumps(plan))
    refused = invoke("verify", NETWORK, TRAFFIC, out)
    assert (refused.exit_code, "has room for 80000" in refused.stdout) == (1, True)


@pytest.mark.slow
def test_solve_starts_from_a_previous_plan_and_may_write_over_it(tmp_path):
    """A ring has four equally good trees, and the current one stays."""
    ring, traffic = network("ab bc cd ad"), {("a", "b"): 1, ("b", "c"): 1, ("c", "d"): 1, ("d", "a"): 1}
    files = [tmp_path / name for name in ("ring.json", "traffic.csv", "plan.json")]
    files[0].write_text(ring.model_dump_json(exclude_none=True))
    files[1].write_text("source,target,mbps\n" + "".join(f"{s},{t},1\n" for s, t in traffic))
    for links in ("ab bc cd", "bc cd ad"):
        lowtide.save_plan(solve_here(network(links), traffic), files[2])
        assert invoke("solve", *files[:2], "--previous", files[2], "--out", files[2]).exit_code == 0
        assert {name for name, level in lowtide.load_plan(files[2]).levels.items() if level} == set(links.split())


@pytest.mark.usefixtures("no_worker")
def test_no_plan_is_exit_status_1_with_the_reason():
    """It is a result, so it goes to standard output."""
    done = invoke("solve", NETWORK, TRAFFIC, "--max-utilization", 0.1, "--time-limit", 100)
    assert (done.exit_code, "centre to campus" in done.stdout) == (1, True)


@pytest.mark.usefixtures("no_worker")
def test_a_terminal_that_lacks_a_letter_still_gets_the_summary():
    """The power figures name Zürich."""
    done = invoke("solve", NETWORK, TRAFFIC, charset="koi8-r")
    assert (done.exit_code, "Z\\xfcrich" in done.stdout) == (0, True)


@pytest.mark.usefixtures("no_worker")
def test_compare_shows_each_run_in_one_table():
    """An option goes to the models that take it, and a run with no plan says why."""
    runs = "shortest,minpower:exact,restorable:gs"
    flags = ["--backup", "dedicated", "--max-utilization", 0.7, "--time-limit", 100]
    done = invoke("compare", NETWORK, TRAFFIC, "--only", runs, *flags)
    rows = [line.split()[:3] for line in done.stdout.splitlines()[1:4]]
    assert rows == [
        ["shortest", "auto", "feasible"],
        ["minpower", "exact", "infeasible"],
        ["restorable", "gs", "unknown"],
    ]
    assert (done.exit_code, "backups included" in done.stdout, "Watts are modelled" in done.stdout) == (0, True, True)


@pytest.mark.slow
def test_python_gives_the_same_plan():
    """The public names are enough to load, solve and verify."""
    network = lowtide.load_network(NETWORK)
    traffic = lowtide.load_traffic(TRAFFIC, network)
    plan = lowtide.solve(network, traffic, max_utilization=0.8, time_limit=100)
    assert (plan.status, sum(plan.levels.values())) == ("optimal", 6)
    assert lowtide.verify(network, traffic, plan)
    assert not lowtide.verify(network, {**traffic, ("harbour", "suburb"): 0}, plan)


@pytest.mark.slow
def test_the_users_own_controller_py_and_optimizer_py_are_never_imported(tmp_path):
    """Python puts a script's folder, and that of `python -m`, first on the import path, and the solver inherits it."""
    for name in ("controller", "optimizer"):
        (tmp_path / f"{name}.py").write_text(f"raise RuntimeError('{name}.py was imported')\n")
    (tmp_path / "script.py").write_text(
        "import sys\n"
        "import lowtide\n"
        "network = lowtide.load_network(sys.argv[1])\n"
        "traffic = lowtide.load_traffic(sys.argv[2], network)\n"
        "print(lowtide.solve(network, traffic, method='search', iterations=100, time_limit=100).found)\n"
    )
    script = subprocess.run(
        [sys.executable, "script.py", NETWORK, TRAFFIC], cwd=tmp_path, capture_output=True, text=True
    )
    assert (script.returncode, script.stdout) == (0, "True\n"), script.stderr
    command = processes.lowtide("solve", NETWORK, TRAFFIC, "--method", "exact", "--time-limit", 100, cwd=tmp_path)
    assert (command.returncode, "optimal" in command.stdout) == (0, True), command.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "missing.yaml", TRAFFIC], "missing.yaml: cannot be read"),
        (["solve", NETWORK], "has no demands"),
        (["solve", "sndlib:atlantis"], "no such network"),
        (["solve", NETWORK, TRAFFIC, "--model", "magic"], "no model 'magic'"),
        (["solve", NETWORK, TRAFFIC, "--time-limit", "nan"], "--time-limit"),
        (["solve", NETWORK, TRAFFIC, "--out", TRAFFIC], "is one of the inputs"),
        (["solve", NETWORK, TRAFFIC, "--previous", "missing.json"], "missing.json: cannot be read"),
        (["verify", NETWORK, TRAFFIC, NETWORK], "metro.yaml"),
        (["serve", "--http", "nonsense"], "is not an address"),
        (["solve", NETWORK, TRAFFIC, "--model", "fair", "--backup", "shared"], "minpower and restorable can"),
        (["solve", NETWORK, TRAFFIC, "--model", "restorable", "--backup", "none"], "needs a backup"),
        (["solve", NETWORK, TRAFFIC, "--method", "gs"], "has no method 'gs'"),
        (["compare", NETWORK, TRAFFIC, "--only", "minpower,magic"], "--only: there is no model 'magic'"),
        (["reproduce", "fair", "--out", NETWORK], "cannot be made"),
        (["run", "--model", "restorable", "--backup", "none"], "needs a backup"),
        (["run", "--interval", "0"], "--interval"),
        (["run", "--optimizer", "localhost"], "is not an optimizer's URL"),
        (["run", "--power", "magic"], "no power preset"),
        (["lab", "bundeld"], "did you mean 'bundled'"),
        (["lab", "bundled", "--day", "0"], "--day"),
    ],
)
def test_bad_input_is_exit_status_2_with_the_cause(arguments, cause):
    """Nothing goes to standard output."""
    done = invoke(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize("command", ["run", "lab"])
def test_a_simplex_network_is_refused_live(tmp_path, command):
    """A port cannot sleep in one direction."""
    (tmp_path / "net.yaml").write_text(NETWORK.read_text() + "duplex: simplex\n")
    done = CliRunner().invoke(main, [command, str(tmp_path / "net.yaml")])
    assert (done.exit_code, "cannot sleep in one direction" in done.stderr) == (2, True)


def test_an_address_that_is_taken_names_the_option():
    """The controller does not start half deaf."""
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = CliRunner().invoke(main, ["run", "--listen", f"127.0.0.1:{taken.getsockname()[1]}"])
    assert (done.exit_code, "with --listen" in done.stderr) == (2, True)


def test_help_loads_no_heavy_library():
    """That is what keeps it instant."""
    code = "import sys, lowtide.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pydantic", "pyomo", "networkx", "os_ken", "mininet", "flask"} & set(loaded)


def test_compare_counts_what_routing_saves_on_profiles():
    """Every row is held against the watts of `shortest`. Without that row, a note says what is left out."""
    cubic = {"capacity_mbps": 100, "profile": {"shape": "cubic", "watts": 1000}}
    net = network("ab bd ac ce ed", cable_mbps=100, cable_watts=0, nodes={"b": cubic, "c": cubic})
    runs = [Run(model, "auto", solve_here(net, {("a", "d"): 80}, model=model)) for model in ("shortest", "profile")]
    assert "75.0%" in comparison_table(net, runs)
    assert "leaves out" not in comparison_table(net, runs)
    assert "leaves out" in comparison_table(net, runs[1:])
