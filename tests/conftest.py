"""Live tests skip where no lab can run, unless CI forbids that. Sandboxed ones run in namespaces of their own."""

import functools
import os
import subprocess
import sys

import pytest

from mininet_scenarios import sandbox, vswitch
from optimizer.children import Child

INSIDE = "LOWTIDE_TEST_SANDBOX"
pytest.register_assert_rewrite("tests.support")
obstacle = functools.cache(sandbox.obstacle)


def pytest_sessionstart():
    if INSIDE in os.environ:
        sandbox.furnish()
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
    child = Child(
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
