"""A lab's own network, process and mount namespaces.

The lab is the first process in them. When it ends, however it ends, the kernel ends every other process there and
removes their interfaces and files. So there is no clean-up that could fail, or touch anything of the user's.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from lowtide_lab import shell
from lowtide_optimizer.model.errors import InputError

UNSHARE = ("unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child")
FOLDER = Path("/dev/shm/lowtide")  # on a file system that exists only inside
CLONE_NEWNET = 0x40000000
PACKAGES = {
    "mnexec": "mininet",
    "ovs-vswitchd": "openvswitch-switch",
    "ethtool": "ethtool",
    "ifconfig": "net-tools",
    "tc": "iproute2",
    "nsenter": "util-linux",
}


def obstacle() -> str | None:
    """Why this user cannot run a lab on this machine, if they cannot."""
    if os.geteuid() != 0:
        return "a lab needs root, to make network namespaces; run it with sudo"
    if missing := [package for tool, package in PACKAGES.items() if not shutil.which(tool, path=_search_path())]:
        return f"a lab needs more packages; run `sudo apt-get install {' '.join(missing)}`"
    try:
        shell.run(*UNSHARE, "true")
    except shell.LabError as error:
        return f"a lab needs namespaces, which a container allows only if it is privileged: {error}"
    return None


def require() -> None:
    if (reason := obstacle()) is not None:
        raise InputError(reason)


def _search_path() -> str:
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def furnish() -> None:
    """Call this first, in a process that was started under UNSHARE."""
    if os.getpid() != 1:
        raise shell.LabError("refusing to build a lab outside namespaces of its own")
    os.environ["PATH"] = _search_path()
    shell.run("mount", "--no-mtab", "-t", "tmpfs", "lowtide", str(FOLDER.parent))
    shell.run("mount", "--no-mtab", "-t", "sysfs", "sysfs", "/sys")  # so that it lists the lab's interfaces
    FOLDER.mkdir()
    shell.run("ip", "link", "set", "lo", "up")
    with contextlib.suppress(FileNotFoundError):  # or every switch port would solicit routers
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")


@contextlib.contextmanager
def visiting(namespace: str) -> Iterator[None]:
    """Put this thread in the network namespace at a path. A socket made there stays there."""
    with Path("/proc/thread-self/ns/net").open() as home, Path(namespace).open() as away:
        _enter(away.fileno())
        try:
            yield
        finally:
            _enter(home.fileno())


def _enter(fd: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(fd, CLONE_NEWNET):
        raise shell.LabError(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")
