"""Mininet's prompt, with one more command."""

from __future__ import annotations

from mininet.cli import CLI
from mininet.log import output, setLogLevel

from lowtide_lab import day, display
from lowtide_lab.controller_process import Control
from lowtide_lab.emulation import Emulation


def interact(emulation: Emulation, control: Control) -> None:
    class Prompt(CLI):  # type: ignore[misc]
        def do_asleep(self, _: str) -> None:
            """Show each link's sleeping cables, as the switches report them."""
            for link_id, asleep in emulation.cables_asleep().items():
                cables = emulation.cables[link_id]
                output(f"{link_id} ({' to '.join(cables[0])}): {asleep} of {len(cables)} asleep\n")
            now = day.measure(emulation, control)
            saved = f"{now.watts_saved:.4g} W, {now.percent_saved:.1f}% of the whole network's power"
            output(f"{now.cables_asleep} of {now.cables} cables are asleep, saving {saved}.\n")
            output(f"Watts are modelled, from {emulation.network.power_figures}.\n")

    for node_id, switch in emulation.switch_names.items():
        host = emulation.hosts.get(node_id)
        display.say(f"  {node_id}: switch {switch}" + (f", host {host.name} at {host.ip}" if host else ""))
    display.say("Try `pingall`, `iperf` and `asleep`. `exit` removes the lab.")
    setLogLevel("output")
    Prompt(emulation.mininet)
