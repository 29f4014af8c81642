"""Lowtide as it is installed: from a wheel on the oldest Python that it claims, and from git on the newest."""

import functools
import os
import re
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from lowtide_lab.shell import wait_for
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.service.client import Client
from tests.support.networks import EXAMPLES, mesh
from tests.support.processes import Service, fetch

pytestmark = [pytest.mark.slow, pytest.mark.package, pytest.mark.timeout(900)]
ROOT = EXAMPLES.parent
CLAIMED = re.findall(r"Python :: (3\.\d+)", (ROOT / "setup.cfg").read_text())


def python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for found in [*sorted(pyenv.glob(f"versions/{version}.*/bin/python")), shutil.which(f"python{version}")]:
        if found and subprocess.run([found, "-c", "import ensurepip"], capture_output=True).returncode == 0:
            return found
    return (pytest.fail if os.environ.get("LOWTIDE_REQUIRE_LIVE") else pytest.skip)(f"there is no python{version}")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), text=True, capture_output=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def wheel(folder):
    """From a copy, so that nothing left over from an earlier build gets in."""
    shutil.copytree(ROOT, folder / "copy", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, folder / "copy")
    return next(folder.glob("*.whl"))


def git_url(folder):
    run("git", "-c", "safe.directory=*", "clone", "--bare", ROOT, folder / "lowtide.git")
    return f"git+{(folder / 'lowtide.git').as_uri()}"


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """A function that installs Lowtide on a Python, once, and returns the environment's folder."""
    root = tmp_path_factory.mktemp("installs")

    @functools.cache
    def installed(version, source):
        folder = root / version
        run(python(version), "-m", "venv", folder / "venv")
        run(folder / "venv/bin/pip", "install", "--no-compile", source(folder))
        return folder / "venv"

    yield installed
    shutil.rmtree(root)


@pytest.fixture(autouse=True)
def outside_the_checkout(tmp_path, monkeypatch):
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.xdist_group("oldest")  # so that the next test finds this install, with its kernels compiled
def test_a_cold_cache_is_announced_and_never_stalls_the_service(tmp_path, install):
    """The service answers by `exact` before the kernels are there. A command waits for them, once."""
    venv = install(CLAIMED[0], wheel)
    for compiled in list(venv.rglob("kernels-*")):
        shutil.rmtree(compiled)
    command = [venv / "bin/lowtide"]
    with Service(tmp_path / "log", "serve", "--http", "127.0.0.1:0", program=command) as service:
        plan = Client(service.url).solve(mesh("abc"), {("a", "b"): 1}, Settings(time_limit=100))
        assert (plan.status, plan.method, "compiling" in service.log) == ("optimal", "exact", True)
    solve = [*command, "solve", EXAMPLES / "metro.yaml", EXAMPLES / "metro-night.csv", "--time-limit", "100"]
    first, second = (subprocess.run(solve, text=True, capture_output=True) for _ in range(2))
    assert (first.returncode, "compiling the search kernels" in first.stderr) == (0, True)
    assert (second.returncode, second.stderr, "auto" in second.stdout) == (0, "", True)


@pytest.mark.live
@pytest.mark.parametrize(
    ("version", "source"),
    [pytest.param(CLAIMED[0], wheel, marks=pytest.mark.xdist_group("oldest")), (CLAIMED[-1], git_url)],
)
def test_an_install_outside_the_checkout_solves_replays_serves_and_runs_a_lab(tmp_path, install, version, source):
    """solve and replay get no PATH, so they can use neither Mininet nor Open vSwitch."""
    command = install(version, source) / "bin/lowtide"
    bare = {"env": {"PATH": "", "HOME": str(tmp_path)}}
    assert "Cables asleep" in run(command, "solve", "sndlib:polska", "--time-limit", 1, "--out", "plan.json", **bare)
    assert "Overloaded     0 of 12" in run(
        command, "replay", "sndlib:polska", "synthetic:0.125", "--out", "out", **bare
    )
    assert "<svg" in (tmp_path / "out/report.html").read_text()
    addresses = ("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--state-dir", tmp_path)
    with Service(tmp_path / "log", "run", *addresses, program=[command]) as controller:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        files = re.findall(r'"(static/[^"]+)"', opener.open(controller.url).read().decode())
        assert [len(opener.open(f"{controller.url}/{name}").read()) > 500 for name in files] == [True] * 2
    # The other install may be compiling, and a short day can then end before its first plan. A prompt waits.
    with Service(tmp_path / "lab", "lab", "multi-domain", "--cli", program=[command], stdin=subprocess.PIPE) as lab:
        wait_for("a cable to sleep", lambda: fetch(f"{lab.url}/v1/status")[1]["power"]["cables_asleep"], seconds=120)
    assert re.search(r"Cables asleep .*Ports left off +0", run(command, "lab", "multi-domain", "--day", 14), re.S)
