"""Every switch's channel."""

from __future__ import annotations

from collections.abc import Iterator

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from lowtide_controller.openflow.app import Arrival
from lowtide_controller.openflow.channel import Channel
from lowtide_controller.openflow.runtimes import Runtime

HARMLESS = (do.CountPorts, do.SendFrame)


class Switches:
    def __init__(self, runtime: Runtime, *, read_only: bool) -> None:
        self._runtime, self._read_only = runtime, read_only
        self._channels: dict[int, Channel] = {}

    def receive(self, arrival: Arrival) -> Iterator[on.Event]:
        datapath, channel = arrival.datapath, self._channels.get(arrival.datapath.id)
        if arrival.message is None:
            if channel is not None:  # a switch can be back before we have missed it
                yield from self._drop(channel)
            self._channels[datapath.id] = Channel(datapath, self._runtime)
        elif channel is not None and channel.datapath is datapath:
            yield from channel.receive(arrival.message)

    def drop_dead(self, now: float) -> Iterator[on.Event]:
        for channel in [channel for channel in self._channels.values() if channel.is_dead(now)]:
            yield from self._drop(channel)

    def drop_all(self) -> Iterator[on.Event]:
        for channel in list(self._channels.values()):
            yield from self._drop(channel)

    def _drop(self, channel: Channel) -> Iterator[on.Event]:
        del self._channels[channel.dpid]
        channel.close()
        if channel.announced:
            yield on.SwitchLost(channel.dpid)

    def send(self, command: do.ToSwitch) -> None:
        if self._read_only and not isinstance(command, HARMLESS):
            raise PermissionError(f"an observer must not send {command}")
        self._channels[command.dpid].send(command)

    def flush(self, now: float) -> None:
        for channel in self._channels.values():
            channel.flush(now)
