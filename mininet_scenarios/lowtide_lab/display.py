"""What a lab prints: its progress and a line for each hour on standard error, and the text of the day's result."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean

from rich.console import Console
from rich.text import Text

from lowtide_controller.core.status_model import Observation
from lowtide_lab import wiring
from lowtide_lab.day import Hour
from lowtide_lab.generator import PacketCounts
from lowtide_lab.scenarios import Scenario
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.system.terminal import format_summary

BAR_WIDTH = 24  # characters in the bar of awake cables; an hour's line must fit in 80 columns


def say(text: str | Text) -> None:
    """Print a line of progress on standard error. A string is printed as it is, even if it looks like Rich's markup."""
    Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True).print(text)


def show_scenario(scenario: Scenario) -> None:
    """Print the size of the network that is being built, and by how much its speeds are scaled down."""
    network = scenario.network
    cables = sum(link.cables for link in network.links)
    say(f"Building {network.name}: {len(network.nodes)} switches, {len(network.links)} links, {cables} cables.")
    if scenario.scale < 1:
        slowdown = 1 / scenario.scale
        fastest_mbps = max(wiring.cable_mbps(link) for link in network.links)
        say(f"Speeds are 1/{slowdown:,.0f} of the real ones, so the fastest cable has {fastest_mbps:.3g} Mb/s.")


def show_day_heading(scenario: Scenario, day_seconds: float) -> None:
    """Announce the day, and print the headings of the columns that `show_hour` fills."""
    say(f"Playing a day in {day_seconds:g} s. The traffic is {scenario.traffic_note}.\n")
    upper = f"{'':5}  {'offered':>7}  {'delivered':>9}  {'cables':>8}  {'':{BAR_WIDTH}}  {'watts,':>8}"
    lower = f"{'time':5}  {'Mb/s':>7}  {'Mb/s':>9}  {'asleep':>8}  {'awake':{BAR_WIDTH}}  {'modelled':>8}"
    say(Text(upper, style="bold"))
    say(Text(lower, style="bold"))


def show_hour(hour: Hour) -> None:
    """Print an hour's mean traffic, and the cables asleep and the watts at its end, with a bar of the awake cables."""
    sample = hour.last_sample
    asleep = f"{sample.cables_asleep} of {sample.cables}"
    columns = f"{hour.ends_at:02}:00  {hour.offered_mbps:7.1f}  {hour.delivered_mbps:9.1f}  {asleep:>8}  "
    awake_width = round(BAR_WIDTH * (1 - sample.cables_asleep / sample.cables))
    awake_bar = ("#" * awake_width, "yellow")
    asleep_bar = ("." * (BAR_WIDTH - awake_width), "blue")
    say(Text.assemble(columns, awake_bar, asleep_bar, f"  {sample.watts:8,.1f}"))


def show_possible_saving(observing: Observation) -> None:
    """Print what a controller that only observes could save, if it knows yet."""
    possible = observing.possible
    if possible is None:
        return
    cables = f"{possible.cables_asleep} of {possible.cables}"
    percent = possible.percent_saved
    say(f"\nNow {cables} cables could sleep, saving a modelled {percent:.1f}% of the whole network's power.")
    say(f"For that figure the traffic is {observing.traffic_is}.")


def day_summary(network: Network, hours: Sequence[Hour], counts: PacketCounts, ports_left_off: int) -> str:
    """The table of a whole day: the cables asleep, the energy saved, the packets lost and the ports left off."""
    cables = hours[0].last_sample.cables
    asleep = fmean(hour.cables_asleep for hour in hours)

    # Each simulated hour counts as a real one, so its mean watts are also its watt-hours.
    kwh_all_awake = sum(hour.watts_all_awake for hour in hours) / 1000
    kwh_saved = kwh_all_awake - sum(hour.watts for hour in hours) / 1000
    share = f"{kwh_saved / kwh_all_awake:.1%}" if kwh_all_awake else "0%"

    packets_lost = f"{counts.sent - counts.delivered:,} of {counts.sent:,}, counted at the receivers"
    if counts.duplicates:
        packets_lost += f"; {counts.duplicates:,} arrived twice"

    rows = [
        ("Cables asleep", f"{asleep:.1f} of {cables} on average ({asleep / cables:.0%}), counted at the switches"),
        ("Energy saved", f"{kwh_saved:.2f} kWh, {share} of the whole network's {kwh_all_awake:.1f} kWh all awake"),
        ("Packets lost", packets_lost),
        ("Ports left off", f"{ports_left_off}, once the controller had stopped"),
    ]
    title = f"{network.name}: one day"
    return f"{format_summary(title, rows)}\nWatts are modelled, from {network.power_figures}."
