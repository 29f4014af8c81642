"""The sandbox in which a lab runs: Linux network, process and mount namespaces of its own.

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

# Put in front of a command, this runs it as the first process of a new sandbox.
UNSHARE = ("unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child")
FOLDER = Path("/dev/shm/lowtide")  # for the lab's files, on a file system that exists only inside the sandbox
CLONE_NEWNET = 0x40000000  # Linux's flag for a network namespace

# The tools that a lab needs, and the Debian package that has each.
PACKAGE_BY_TOOL = {
    "mnexec": "mininet",
    "ovs-vswitchd": "openvswitch-switch",
    "ethtool": "ethtool",
    "ifconfig": "net-tools",
    "tc": "iproute2",
    "nsenter": "util-linux",
}


def why_unavailable() -> str | None:
    """The reason why this user cannot run a lab on this machine, or None if they can."""
    if os.geteuid() != 0:
        return "a lab needs root, to make network namespaces; run it with sudo"
    missing = [package for tool, package in PACKAGE_BY_TOOL.items() if not shutil.which(tool, path=_search_path())]
    if missing:
        return f"a lab needs more packages; run `sudo apt-get install {' '.join(missing)}`"
    try:
        shell.run(*UNSHARE, "true")
    except shell.LabError as error:
        return f"a lab needs namespaces, which a container allows only if it is privileged: {error}"
    return None


def require_available() -> None:
    """Raise an InputError, with the reason, if this user cannot run a lab on this machine."""
    reason = why_unavailable()
    if reason is not None:
        raise InputError(reason)


def _search_path() -> str:
    """The PATH with the folders of system tools added, since a user's own often lacks them."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def set_up() -> None:
    """Set up a new sandbox: mount its private file systems, bring its loopback up, and turn IPv6 off.

    Call this first, in a process that was started under UNSHARE. Anywhere else it refuses, because the mounts would
    hide the machine's own.
    """
    if os.getpid() != 1:
        raise shell.LabError("refusing to build a lab outside namespaces of its own")
    os.environ["PATH"] = _search_path()
    shell.run("mount", "--no-mtab", "-t", "tmpfs", "lowtide", str(FOLDER.parent))
    shell.run("mount", "--no-mtab", "-t", "sysfs", "sysfs", "/sys")  # so that it lists the lab's interfaces
    FOLDER.mkdir()
    shell.run("ip", "link", "set", "lo", "up")
    # With IPv6, every switch port would send router solicitations. A kernel without IPv6 has no such file.
    with contextlib.suppress(FileNotFoundError):
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")


@contextlib.contextmanager
def in_network_namespace(namespace: str) -> Iterator[None]:
    """Put this thread in the network namespace at a path, for the length of a `with` block.

    A socket that is made in the block, or a process that is started in it, stays in that namespace afterwards.
    """
    with Path("/proc/thread-self/ns/net").open() as original, Path(namespace).open() as target:
        _enter_network_namespace(target.fileno())
        try:
            yield
        finally:
            _enter_network_namespace(original.fileno())


def _enter_network_namespace(namespace_fd: int) -> None:
    libc = ctypes.CDLL(None, use_errno=True)  # Python has no os.setns before 3.12
    if libc.setns(namespace_fd, CLONE_NEWNET) != 0:
        raise shell.LabError(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")
