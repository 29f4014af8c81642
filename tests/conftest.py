"""Live tests skip where no lab can run, unless CI forbids that. Sandboxed ones run in namespaces of their own."""

import functools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lowtide_lab import sandbox, vswitch
from lowtide_optimizer.system.processes import ChildProcess

INSIDE = "LOWTIDE_TEST_SANDBOX"
LOCAL = re.compile(r"file:|data:|blob:|http://(127\.0\.0\.1|localhost):")
pytest.register_assert_rewrite("tests.support")
obstacle = functools.cache(sandbox.why_unavailable)


def pytest_sessionstart():
    if INSIDE in os.environ:
        sandbox.set_up()
        vswitch.start()


def pytest_runtest_setup(item):
    if item.get_closest_marker("live") and INSIDE not in os.environ and obstacle():
        if os.environ.get("LOWTIDE_REQUIRE_LIVE"):
            pytest.fail(f"live tests must run here, but {obstacle()}")
        pytest.skip(obstacle())


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if pyfuncitem.get_closest_marker("sandboxed") and INSIDE not in os.environ:
        _run_in_sandbox(pyfuncitem)
        return True
    return None


def _run_in_sandbox(item):
    arguments = [
        "-qrP",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        f"--basetemp={sandbox.FOLDER.parent}/pytest",
        item.nodeid,
    ]
    child = ChildProcess(
        pytest.main,
        arguments,
        under=sandbox.UNSHARE,
        cwd=item.config.rootpath,
        env={**os.environ, INSIDE: "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    try:
        output, _ = child.process.communicate()
    finally:
        child.kill()
    sys.stdout.write(output)
    if child.process.returncode or "1 passed" not in output:
        pytest.fail("the test failed in its sandbox; its output follows", pytrace=False)


@pytest.fixture
def write(tmp_path):
    def written(content, name="input"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return written


@pytest.fixture
def data():
    """The public files that the project may not ship."""
    if not (folder := os.environ.get("LOWTIDE_DATA")):
        pytest.skip("LOWTIDE_DATA does not name a folder of public topologies and traffic")
    return Path(folder)


@pytest.fixture
def page():
    """A page in Chromium. A script error, or a request to anywhere but a file or loopback, fails the test."""
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("LOWTIDE_REQUIRE_LIVE") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        opened, faults = playwright.chromium.launch(executable_path=browser).new_page(), []
        opened.on("pageerror", faults.append)
        opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        opened.on("request", lambda request: faults.extend([request.url] * (not LOCAL.match(request.url))))
        yield opened
        assert faults == []
