"""Start and query an Open vSwitch of the lab's own, with its own database and sockets in the lab's folder.

Open vSwitch forwards packets in a *datapath*. That is the kernel's module if it is loaded, and otherwise a single
thread of `ovs-vswitchd` in userspace. The priority and the buffers here keep that thread from losing packets.
"""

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

NICENESS = -10  # of the processes that move packets, so that a solver or a controller cannot starve them

# A socket's buffer holds thousands of frames, enough to wait out a pause of the process that reads it.
BUFFER_BYTES = 8 * 2**20
SHARED_SEND_BUFFER_BYTES = 16 * BUFFER_BYTES  # all of Open vSwitch's ports send through one socket

# Linux's numbers, for which Python has no names. The two options let root exceed the system's limit on a buffer's size.
SO_SNDBUFFORCE = 32
SO_RCVBUFFORCE = 33
SYS_PIDFD_GETFD = 438


def start() -> None:
    """Start the database and the switch daemon. Every Open vSwitch tool that this process then runs talks to them."""
    for variable in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[variable] = str(FOLDER)
    daemon_options = ("--pidfile", "--detach", "--log-file", "-vconsole:err", "-vsyslog:off")
    shell.run("ovsdb-tool", "create")
    shell.run("ovsdb-server", f"--remote=punix:{FOLDER}/db.sock", *daemon_options)
    # Update the rules' counters every 100 ms. They are otherwise up to half a second old, which is a long time in a day
    # that lasts a minute.
    shell.run("ovs-vsctl", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", "other_config:max-revalidator=100")
    shell.run("nice", "-n", str(NICENESS), "ovs-vswitchd", *daemon_options)


def datapath() -> str:
    """Mininet's name for the datapath to use: `kernel` if that module is loaded, and otherwise `user`."""
    return "kernel" if Path("/sys/module/openvswitch").exists() else "user"


def reconnect_quickly(switches: Iterable[str]) -> None:
    """Make these switches try to reach their controller every second. They would otherwise wait for up to 8 s."""
    arguments = []
    for name in switches:
        arguments += ["--", "set", "Controller", name, "max_backoff=1000"]
    shell.run("ovs-vsctl", *arguments)


def disabled_ports() -> set[str]:
    """The names of the ports that the switches report as turned off."""
    conditions = ("admin_state=down", 'type=""')  # the empty type leaves out each bridge's own internal port
    listing = shell.run("ovs-vsctl", "--format=json", "--columns=name", "find", "Interface", *conditions)
    return {name for (name,) in json.loads(listing)["data"]}


def enlarge_buffers() -> None:
    """Enlarge the buffers of Open vSwitch's packet sockets, or log a warning if that is not possible.

    Packets can then wait while the userspace datapath is busy, as they would in a real switch's memory. One thread
    forwards for every switch and also turns ports off. Its sockets have the system's default size, some 90 packets, and
    that default can be changed only for the whole machine. So each socket is borrowed from the running daemon instead.
    """
    pid = int((FOLDER / "ovs-vswitchd.pid").read_text())
    try:
        with os.fdopen(os.pidfd_open(pid)) as pidfd:
            for fd_link in Path(f"/proc/{pid}/fd").iterdir():
                if _is_socket(fd_link):
                    _enlarge_if_packet_socket(pidfd.fileno(), int(fd_link.name))
    except OSError as error:
        log.warning("cannot enlarge Open vSwitch's buffers (%s), so a busy machine may lose packets", error.strerror)


def _is_socket(fd_link: Path) -> bool:
    """Whether an entry of `/proc/PID/fd` is a socket that is still open."""
    with contextlib.suppress(FileNotFoundError):
        return str(fd_link.readlink()).startswith("socket:")
    return False


def _enlarge_if_packet_socket(pidfd: int, daemon_fd: int) -> None:
    """Copy one of the daemon's sockets into this process and, if it is a packet socket, enlarge its buffers."""
    libc = ctypes.CDLL(None, use_errno=True)
    own_fd = libc.syscall(SYS_PIDFD_GETFD, pidfd, daemon_fd, 0)
    if own_fd < 0:
        error_number = ctypes.get_errno()
        if error_number == errno.EBADF:  # the daemon has closed it meanwhile
            return
        raise OSError(error_number, os.strerror(error_number))
    with socket.socket(fileno=own_fd) as borrowed:
        if borrowed.family == socket.AF_PACKET:
            borrowed.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
            borrowed.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, SHARED_SEND_BUFFER_BYTES)
