"""An Open vSwitch of the lab's own, with its own database and sockets."""

from __future__ import annotations

import contextlib
import ctypes
import errno
import json
import logging
import os
import socket
from collections.abc import Iterable
from pathlib import Path

from lowtide_lab import shell
from lowtide_lab.sandbox import FOLDER

log = logging.getLogger(__name__)
NICENESS = -10
BUFFER_BYTES = 8 * 2**20
SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33
SYS_PIDFD_GETFD = 438


def start() -> None:
    """From here on, every Open vSwitch tool that this process runs talks to this one."""
    os.environ.update(dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), str(FOLDER)))
    daemon = ("--pidfile", "--detach", "--log-file", "-vconsole:err", "-vsyslog:off")
    shell.run("ovsdb-tool", "create")
    shell.run("ovsdb-server", f"--remote=punix:{FOLDER}/db.sock", *daemon)
    # Rules' counters are otherwise up to half a second old, which is much in a day that lasts a minute.
    shell.run("ovs-vsctl", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", "other_config:max-revalidator=100")
    shell.run("nice", "-n", str(NICENESS), "ovs-vswitchd", *daemon)


def datapath() -> str:
    """Mininet's name for the kernel's datapath if that is loaded, and otherwise for the one in userspace."""
    return "kernel" if Path("/sys/module/openvswitch").exists() else "user"


def reconnect_quickly(switches: Iterable[str]) -> None:
    """They would otherwise wait up to 8 s between attempts to reach their controller."""
    shell.run("ovs-vsctl", *(w for name in switches for w in ("--", "set", "Controller", name, "max_backoff=1000")))


def disabled_ports() -> set[str]:
    """The names of the ports that the switches say are turned off."""
    found = shell.run(
        "ovs-vsctl", "--format=json", "--columns=name", "find", "Interface", "admin_state=down", 'type=""'
    )
    return {name for (name,) in json.loads(found)["data"]}


def enlarge_buffers() -> None:
    """Let packets wait while the userspace datapath is busy, as they would in a real switch's memory.

    One thread forwards for every switch and also turns ports off. Its packet sockets have the system's default size,
    some 90 packets, and that default can be changed only for the whole machine.
    """
    pid = int((FOLDER / "ovs-vswitchd.pid").read_text())
    libc = ctypes.CDLL(None, use_errno=True)
    try:
        with os.fdopen(os.pidfd_open(pid)) as process:
            for entry in Path(f"/proc/{pid}/fd").iterdir():
                with contextlib.suppress(FileNotFoundError):  # it was closed meanwhile
                    if str(entry.readlink()).startswith("socket:"):
                        _enlarge(libc.syscall(SYS_PIDFD_GETFD, process.fileno(), int(entry.name), 0))
    except OSError as error:
        log.warning("cannot enlarge Open vSwitch's buffers (%s), so a busy machine may lose packets", error.strerror)


def _enlarge(fd: int) -> None:
    if fd < 0:
        number = ctypes.get_errno()
        if number != errno.EBADF:
            raise OSError(number, os.strerror(number))
        return
    with socket.socket(fileno=fd) as borrowed:
        if borrowed.family == socket.AF_PACKET:
            borrowed.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
            borrowed.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 16 * BUFFER_BYTES)  # all ports share one to send
