"""What a lab prints: progress on standard error, and the day's result on standard output."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from rich.console import Console
from rich.text import Text

from lowtide_lab import wiring
from lowtide_lab.day import Hour
from lowtide_lab.generator import Tally
from lowtide_lab.scenarios import Scenario
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.system.terminal import table

BAR_WIDTH = 24


def say(text: str | Text) -> None:
    Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True).print(text)


def introduce(scenario: Scenario) -> None:
    network = scenario.network
    cables = sum(link.cables for link in network.links)
    say(f"Building {network.name}: {len(network.nodes)} switches, {len(network.links)} links, {cables} cables.")
    if scenario.scale < 1:
        fastest = max(map(wiring.cable_mbps, network.links))
        say(f"Speeds are 1/{1 / scenario.scale:,.0f} of the real ones, so the fastest cable has {fastest:.3g} Mb/s.")


def begin_day(scenario: Scenario, day_seconds: float) -> None:
    say(f"Playing a day in {day_seconds:g} s. The traffic is {scenario.traffic_note}.\n")
    say(Text(f"{'':5}  {'offered':>7}  {'delivered':>9}  {'cables':>8}  {'':{BAR_WIDTH}}  {'watts,':>8}", style="bold"))
    say(
        Text(
            f"{'time':5}  {'Mb/s':>7}  {'Mb/s':>9}  {'asleep':>8}  {'awake':{BAR_WIDTH}}  {'modelled':>8}", style="bold"
        )
    )


def show(hour: Hour) -> None:
    now = hour.last
    awake = round(BAR_WIDTH * (1 - now.cables_asleep / now.cables))
    asleep = f"{now.cables_asleep} of {now.cables}"
    figures = f"{hour.ends_at:02}:00  {hour.offered_mbps:7.1f}  {hour.delivered_mbps:9.1f}  {asleep:>8}  "
    say(Text.assemble(figures, ("#" * awake, "yellow"), ("." * (BAR_WIDTH - awake), "blue"), f"  {now.watts:8,.1f}"))


def say_possible(observing: Mapping[str, Any]) -> None:
    if possible := observing["possible"]:
        cables, percent = f"{possible['cables_asleep']} of {possible['cables']}", possible["percent_saved"]
        say(f"\nNow {cables} cables could sleep, saving a modelled {percent:.1f}% of the whole network's power.")
        say(f"For that figure the traffic is {observing['traffic_is']}.")


def day_summary(network: Network, hours: Sequence[Hour], tally: Tally, ports_left_off: int) -> str:
    cables, asleep = hours[0].last.cables, fmean(hour.cables_asleep for hour in hours)
    kwh_all_awake = sum(hour.watts_all_awake for hour in hours) / 1000
    kwh = kwh_all_awake - sum(hour.watts for hour in hours) / 1000
    share = f"{kwh / kwh_all_awake:.1%}" if kwh_all_awake else "0%"
    twice = f"; {tally.duplicates:,} arrived twice" if tally.duplicates else ""
    rows = [
        ("Cables asleep", f"{asleep:.1f} of {cables} on average ({asleep / cables:.0%}), counted at the switches"),
        ("Energy saved", f"{kwh:.2f} kWh, {share} of the whole network's {kwh_all_awake:.1f} kWh all awake"),
        ("Packets lost", f"{tally.sent - tally.delivered:,} of {tally.sent:,}, counted at the receivers{twice}"),
        ("Ports left off", f"{ports_left_off}, once the controller had stopped"),
    ]
    return f"{table(f'{network.name}: one day', rows)}\nWatts are modelled, from {network.power_figures}."
