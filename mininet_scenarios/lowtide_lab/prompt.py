"""The interactive prompt of `lowtide lab --cli`. It is Mininet's own, with one more command: `asleep`."""

from __future__ import annotations

from mininet.cli import CLI
from mininet.log import output, setLogLevel

from lowtide_lab import day, display
from lowtide_lab.controller_process import ControllerProcess
from lowtide_lab.emulation import Emulation


def interact(emulation: Emulation, control: ControllerProcess) -> None:
    """List each node's switch and host, and run Mininet's prompt until the user leaves it."""

    class Prompt(CLI):  # type: ignore[misc]
        def do_asleep(self, _: str) -> None:
            """Show each link's sleeping cables, as the switches report them."""
            _show_sleeping_cables(emulation, control)

    _show_nodes(emulation)
    display.say("Try `pingall`, `iperf` and `asleep`. `exit` removes the lab.")
    setLogLevel("output")
    Prompt(emulation.mininet)  # Mininet's CLI runs its loop in its constructor


def _show_nodes(emulation: Emulation) -> None:
    """Print the names by which Mininet knows each node's switch and host."""
    for node_id, switch_name in emulation.switch_names.items():
        line = f"  {node_id}: switch {switch_name}"
        if host := emulation.hosts.get(node_id):
            line += f", host {host.name} at {host.ip}"
        display.say(line)


def _show_sleeping_cables(emulation: Emulation, control: ControllerProcess) -> None:
    """Print how many of each link's cables are asleep, and what that saves in all."""
    for link_id, asleep in emulation.cables_asleep().items():
        cables = emulation.cables[link_id]
        interface_a, interface_b = cables[0]
        output(f"{link_id} ({interface_a} to {interface_b}): {asleep} of {len(cables)} asleep\n")
    saving = day.measure_saving(emulation, control)
    saved = f"{saving.watts_saved:.4g} W, {saving.percent_saved:.1f}% of the whole network's power"
    output(f"{saving.cables_asleep} of {saving.cables} cables are asleep, saving {saved}.\n")
    output(f"Watts are modelled, from {emulation.network.power_figures}.\n")
