"""Numba's cache: warm and read-only. tests/test_packages.py has the cold one, which a fresh install gives."""

import importlib
import os
import pkgutil
import shutil
import tempfile

import pytest

from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.search import kernels, packing
from lowtide_optimizer.search.kernels import cache
from lowtide_optimizer.solving import methods
from tests.support import processes
from tests.support.networks import EXAMPLES, mesh
from tests.support.solving import solve_here

SOLVE = ("solve", EXAMPLES / "metro.yaml", EXAMPLES / "metro-night.csv", "--time-limit", 100)


def signatures():
    names = (module.name for module in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."))
    members = (kernel for name in names for kernel in vars(importlib.import_module(name)).values())
    entries = (kernel for kernel in members if getattr(kernel, "targetoptions", {}).get("nogil"))
    return {kernel.__name__: len(kernel.signatures) for kernel in entries}


def test_warming_loads_every_kernel_that_a_solve_needs():
    """A kernel that met a new type would be compiled again, in the middle of someone's time limit."""
    methods.load_kernels()
    for model in ("minpower", "restorable", "fair", "profile", "ospf", "elastic"):
        plan = solve_here(mesh("abcd", cables=2), {("a", "b"): 6, ("c", "d"): 7}, model=model, iterations=500)
        solve_here(mesh("abcd", cables=2), {("a", "b"): 9}, model=model, iterations=500, previous=plan)
    assert set(signatures().values()) == {1}, signatures()


def test_packing_sets_only_fields_that_the_tables_have():
    """NumPy takes a misspelt field for a new attribute, and the kernels would then see zeros."""
    problem = Problem(mesh("abc", ab={"keep_awake": True}), {("a", "b"): 1}, Settings())
    state = packing.pack(problem, problem.demands)
    assert {name: vars(table) for name, table in state._asdict().items() if getattr(table, "__dict__", None)} == {}
    assert list(state.ladders.floor) == [1, 0, 0]


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The package's folder and the user's. Root may write anywhere, so refusing is staged."""
    methods.load_kernels()
    warm, refused, create = cache.folder(), set(), tempfile.TemporaryFile

    def probe(dir):
        if dir.parent in refused:
            raise PermissionError
        return create(dir=dir)

    package, user = tmp_path / "package", tmp_path / "user"
    shutil.copytree(warm, package / warm.name)
    monkeypatch.setattr(cache, "_places", lambda: iter([package, user]))
    monkeypatch.setattr(tempfile, "TemporaryFile", probe)
    monkeypatch.setattr(cache, "folder", cache.folder.__wrapped__)
    return package, user, refused


def test_a_read_only_install_lends_its_kernels_to_the_users_cache(places):
    """With nowhere to write at all, nothing is cached, and nothing fails."""
    package, user, refused = places
    assert cache.folder().parent == package
    refused.add(package)
    assert (cache.folder().parent, cache.is_warm()) == (user, True)
    assert {file.name for file in user.rglob("*.nb?")} == {file.name for file in package.rglob("*.nb?")} != set()
    refused.add(user)
    cache.mark_warm()
    assert (cache.folder(), cache.is_warm()) == (None, False)


@pytest.mark.live
@pytest.mark.slow
def test_solve_works_on_a_read_only_mount_without_compiling(tmp_path):
    """The checkout is mounted read-only in a namespace, which needs root."""
    methods.load_kernels()
    root = str(EXAMPLES.parent)
    script = 'mount --bind -o ro "$0" "$0" && ! touch "$0/probe" 2>/dev/null && exec "$@"'
    under = ["unshare", "--mount", "sh", "-c", script, root]
    done = processes.lowtide(*SOLVE, under=under, env={**os.environ, "XDG_CACHE_HOME": str(tmp_path)})
    assert (done.returncode, done.stderr, "optimal" in done.stdout) == (0, "", True)
