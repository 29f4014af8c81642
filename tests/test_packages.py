"""Lowtide as it is installed: from a wheel on the oldest Python that it claims, and from git on the newest."""

import os
import re
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from tests.support.networks import EXAMPLES
from tests.support.processes import Service

pytestmark = [pytest.mark.live, pytest.mark.slow, pytest.mark.package, pytest.mark.timeout(900)]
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


@pytest.mark.parametrize(("version", "source"), [(CLAIMED[0], wheel), (CLAIMED[-1], git_url)])
def test_an_install_outside_the_checkout_solves_replays_serves_and_runs_a_lab(tmp_path, monkeypatch, version, source):
    """solve and replay get no PATH, so they can use neither Mininet nor Open vSwitch."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    run(python(version), "-m", "venv", tmp_path / "venv")
    run(tmp_path / "venv/bin/pip", "install", "--no-compile", source(tmp_path))
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    command, bare = tmp_path / "venv/bin/lowtide", {"env": {"PATH": "", "HOME": str(work)}}
    assert "Cables asleep" in run(command, "solve", "sndlib:polska", "--time-limit", 1, "--out", "plan.json", **bare)
    assert "Overloaded     0 of 12" in run(
        command, "replay", "sndlib:polska", "synthetic:0.125", "--out", "out", **bare
    )
    assert "<svg" in (work / "out/report.html").read_text()
    addresses = ("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--state-dir", work)
    with Service(work / "log", "run", *addresses, program=[command]) as controller:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        files = re.findall(r'"(static/[^"]+)"', opener.open(controller.url).read().decode())
        assert [len(opener.open(f"{controller.url}/{name}").read()) > 500 for name in files] == [True] * 2
    assert re.search(r"Cables asleep +[1-9].*Ports left off +0", run(command, "lab", "multi-domain", "--day", 14), re.S)
    shutil.rmtree(tmp_path / "venv")
