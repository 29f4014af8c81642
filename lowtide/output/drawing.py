"""Draw a plan on its network."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Mapping
from typing import Literal

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from lowtide.output import summary
from lowtide_optimizer.model import geometry, loads, power
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Plan

WIDTH, HEIGHT = 1000, 700
ASLEEP = "asleep"
# By the most that each stands for, as a share of the awake capacity: colour, width and line.
LOOKS: dict[str, tuple[float, str, float, Literal[":", "-"]]] = {
    ASLEEP: (0, "#9aa3af", 1.0, ":"),
    "up to 40% full": (0.4, "#0b6aa8", 1.6, "-"),
    "up to 80%": (0.8, "#009e73", 3.0, "-"),
    "over 80%": (float("inf"), "#e07b00", 4.6, "-"),
}
COLOURS = ("#1d232b", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b4ea3", "#8c564b")
MARKERS = "osD^*"
CROWDED, MOST_NAMED = 30, 150  # nodes


class Misfit(InputError):
    """The message follows the plan's name."""


def draw(network: Network, plan: Plan, image_format: str) -> bytes:
    """As `svg` or `png`."""
    _check(network, plan)
    style = mpl.rc_context({"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "lowtide"})
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG's viewer has fonts of its own
        figure = Figure(figsize=(11, 8.8), layout="constrained")
        axes, places = figure.add_subplot(xlim=(0, WIDTH), ylim=(HEIGHT, 0)), geometry.positions(network, WIDTH, HEIGHT)
        size = 7 if len(network.nodes) > CROWDED else 10
        keys = _draw_links(axes, network, plan, places, size) + _draw_nodes(axes, network, places, size)
        axes.set_axis_off()
        axes.set_title(_title(network, plan), loc="left", fontsize=12)
        axes.legend(
            handles=keys,
            labels=[str(key.get_label()) for key in keys],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=5,
            frameon=False,
        )
        note = f"Figures on links are levels. Watts are modelled, from {plan.power_figures or network.power_figures}."
        figure.supxlabel(textwrap.fill(note, 160), fontsize=8, color="#59616d")
        figure.savefig(image := io.BytesIO(), format=image_format, dpi=130, metadata={"Date": None})
    return image.getvalue()


def _check(network: Network, plan: Plan) -> None:
    links, nodes = {link.id: link for link in network.links}, {node.id for node in network.nodes}
    crossed = {link_id for route in plan.routes for path in route.paths for link_id in path.links}
    ends = {end for route in plan.routes for end in (route.source, route.target)}
    if stray := sorted(links.keys() ^ plan.links.keys() | crossed - links.keys()) or sorted(ends - nodes):
        raise Misfit(f"is not a plan for {network.name}: only one of them has {stray[0]!r}")
    for link_id, level in plan.levels.items():
        if not all(0 <= each <= links[link_id].top_level for each in power.each_way(level)):
            raise Misfit(f"is not a plan for {network.name}: link {link_id} has no level {level}")
        if link_id in crossed and not any(power.each_way(level)):
            raise Misfit(f"routes traffic over link {link_id}, which is asleep; `lowtide verify` lists its faults")


def _title(network: Network, plan: Plan) -> str:
    if not plan.found:
        return textwrap.fill(f"{network.name}: no plan ({plan.status}), since {plan.reason}", 110)
    watts = power.routed_watts(network, plan.levels, plan.routes)  # the plan has not been verified
    saved = summary.saving_of(network, plan.model_copy(update={"watts": watts}))
    return (
        f"{network.name}: {plan.model}, {plan.status}\n{saved.cables_asleep} of {saved.cables} cables asleep, saving "
        f"{summary.figure(saved.watts_saved)} W, {saved.percent_saved:.1f}% of the whole network's power"
    )


def _look(network: Network, link: Link, levels: tuple[int, ...], mbps: Mapping[loads.Direction, float]) -> str:
    ways = [mbps.get((link.id, end), 0.0) for end in (link.b, link.a)]
    if network.duplex != "simplex":
        ways = [sum(ways) if network.duplex == "half" else max(ways)]
    shares = [load / link.state_at(level).mbps for load, level in zip(ways, levels, strict=False) if level]
    return (
        next(name for name, (most, *_) in LOOKS.items() if name != ASLEEP and max(shares) <= most) if shares else ASLEEP
    )


def _draw_links(axes: Axes, network: Network, plan: Plan, places: dict[str, geometry.Point], size: int) -> list[Line2D]:
    mbps = loads.direction_mbps(network, plan.routes)
    for link, (x0, y0, x1, y1, x2, y2) in zip(network.links, geometry.curves(network, places), strict=True):
        levels = power.each_way(plan.links[link.id].level)
        _, colour, width, line = LOOKS[_look(network, link, levels, mbps)]
        curve = Path([(x0, y0), (x1, y1), (x2, y2)], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        axes.add_patch(PathPatch(curve, fill=False, edgecolor=colour, linewidth=width, linestyle=line))
        if any(levels) and (link.top_level > 1 or len(set(levels)) > 1) and len(network.nodes) <= MOST_NAMED:
            text, box = f"{','.join(map(str, levels))}/{link.top_level}", {"color": "white", "pad": 0.8}
            middle = (x0 + 2 * x1 + x2) / 4, (y0 + 2 * y1 + y2) / 4
            axes.text(*middle, text, color=colour, fontsize=size - 1, ha="center", va="center", bbox=box)
    # An ospf plan may leave its routes out, and then nothing is known of the loads.
    named = LOOKS if plan.routes else dict(zip((ASLEEP, "awake"), LOOKS.values(), strict=False))
    return [Line2D([], [], color=c, linewidth=w, linestyle=line, label=name) for name, (_, c, w, line) in named.items()]


def _draw_nodes(axes: Axes, network: Network, places: dict[str, geometry.Point], size: int) -> list[Line2D]:
    keys = []
    for i, domain in enumerate(dict.fromkeys(node.domain for node in network.nodes)):
        across, down = zip(*(places[node.id] for node in network.nodes if node.domain == domain), strict=True)
        marker, colour = MARKERS[i % len(MARKERS)], COLOURS[i % len(COLOURS)]
        (dots,) = axes.plot(
            across, down, marker, color=colour, markersize=size - 1, label=_printable(domain or ""), zorder=4
        )
        keys += [dots] * (domain is not None)
    for node in network.nodes if len(network.nodes) <= MOST_NAMED else ():
        (x, y), box = places[node.id], {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4}
        axes.text(x, y - size - 1, _printable(node.id), fontsize=size, ha="center", bbox=box, zorder=5)
    return keys


def _printable(name: str) -> str:
    return "".join(each if each.isprintable() else " " for each in name[:21]) + "…" * (len(name) > 21)
