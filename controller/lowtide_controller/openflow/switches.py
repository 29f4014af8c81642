"""Keep one OpenFlow channel for each connected switch, and pass commands and messages to the right one.

This is the driver's whole view of the switches. Only the thread that owns the core uses it.
"""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_controller.core.messages import commands, events
from lowtide_controller.openflow.app import Incoming
from lowtide_controller.openflow.channel import Channel
from lowtide_controller.openflow.runtimes import Runtime

# All that `--observe` needs: port counters, and probes. Neither changes a switch.
READ_ONLY_COMMANDS = (commands.ReadPortCounts, commands.PacketOut)


class Switches:
    """The channels to all the connected switches. Methods that yield events do their work as they are iterated."""

    def __init__(self, runtime: Runtime, *, read_only: bool) -> None:
        """With `read_only`, `send` refuses to change a switch, so that not even a bug in the core can."""
        self._runtime = runtime
        self._read_only = read_only
        self._channels: dict[int, Channel] = {}  # by datapath id

    def receive(self, incoming: Incoming) -> Iterator[events.Event]:
        """Take in a new connection or a message, and yield the events that follow from it.

        A message from a connection that has since been dropped or replaced is ignored.
        """
        datapath = incoming.datapath
        channel = self._channels.get(datapath.id)
        is_new_connection = incoming.message is None
        if is_new_connection:
            if channel is not None:  # a switch can reconnect before its old connection is found to be dead
                yield from self._drop(channel)
            self._channels[datapath.id] = Channel(datapath, self._runtime)
        elif channel is not None and channel.datapath is datapath:
            yield from channel.receive(incoming.message)

    def send(self, command: commands.ToSwitch) -> None:
        """Queue a command for its switch, which must be connected. Nothing is written until `flush`."""
        if self._read_only and not isinstance(command, READ_ONLY_COMMANDS):
            raise PermissionError(f"an observer must not send {command}")
        self._channels[command.dpid].send(command)

    def flush(self, now: float) -> None:
        """Write out what is queued for each switch."""
        for channel in self._channels.values():
            channel.flush(now)

    def drop_dead(self, now: float) -> Iterator[events.Event]:
        """Close the channels of the switches that have hung up or gone silent, and yield their `SwitchLost` events."""
        dead = [channel for channel in self._channels.values() if channel.is_dead(now)]
        for channel in dead:
            yield from self._drop(channel)

    def drop_all(self) -> Iterator[events.Event]:
        """Close every channel, so that the switches reconnect, and yield their `SwitchLost` events."""
        for channel in list(self._channels.values()):
            yield from self._drop(channel)

    def _drop(self, channel: Channel) -> Iterator[events.Event]:
        """Close a channel. The core is told only if it had been told of the connection."""
        del self._channels[channel.dpid]
        channel.close()
        if channel.announced:
            yield events.SwitchLost(channel.dpid)
