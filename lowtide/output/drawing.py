"""Draw a plan on a map of its network, for `lowtide plot`.

A plan gives each link a *level*. Level 0 is asleep. For a bundle of cables, the level is how many are awake; for a link
that can run at several speeds, it is which speed, from 1 for the slowest. The label `2/4` means level 2 of at most 4,
such as two of four cables awake. In a *simplex* network each direction of a link has its own cables, and so its own
level: `2,1/4` means level 2 from the link's node a to its node b, and level 1 back.

A link's line shows whether it is asleep and, if not, how much of its awake capacity is used. A node's marker shows its
*domain*, which is the group of nodes that one operator runs. The plan need not have been verified, so this module
checks the little that drawing relies on.
"""

from __future__ import annotations

import io
import textwrap
import warnings
from typing import Literal, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from lowtide.output import summary
from lowtide_optimizer.model import geometry, power
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.loads import Loads
from lowtide_optimizer.model.network import Link, Network
from lowtide_optimizer.model.plan import Plan

# The size of the map in its own coordinates, with y running downwards.
MAP_WIDTH = 1000
MAP_HEIGHT = 700

# The image has about the map's shape, with extra height for the title, the legend and the footnote.
IMAGE_SIZE_INCHES = (11, 8.8)  # width and height
DOTS_PER_INCH = 130  # a PNG is then 1430 by 1144 pixels, enough to read the small font

# Text must stay legible without covering the map, so larger networks get smaller labels and at last none.
FONT_SIZE = 10
SMALL_FONT_SIZE = 7
MOST_NODES_IN_FULL_SIZE = 30
MOST_NODES_WITH_LABELS = 150
LONGEST_LABEL = 21  # characters

# The characters that fit across the image, in the title's font and in the footnote's.
TITLE_WIDTH = 110
FOOTNOTE_WIDTH = 160

# Domains take these colours and markers in turn.
DOMAIN_COLOURS = ("#1d232b", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b4ea3", "#8c564b")
MARKERS = ("o", "s", "D", "^", "*")  # matplotlib's codes for a circle, a square, a diamond, a triangle and a star

Positions = dict[str, geometry.Point]  # by node id


class LinkStyle(NamedTuple):
    """How one class of links is drawn, and what the legend calls it."""

    label: str
    colour: str
    width: float
    line: Literal[":", "-"]  # matplotlib's codes for dotted and solid


ASLEEP_STYLE = LinkStyle("asleep", "#9aa3af", 1.0, ":")
# In rising order, by the highest utilization that each stands for.
AWAKE_STYLES = {
    0.4: LinkStyle("up to 40% full", "#0b6aa8", 1.6, "-"),
    0.8: LinkStyle("up to 80%", "#009e73", 3.0, "-"),
    float("inf"): LinkStyle("over 80%", "#e07b00", 4.6, "-"),
}


class PlanMismatch(InputError):
    """A plan cannot be drawn on this network. The message is written to follow the name of the plan's file."""


def draw(network: Network, plan: Plan, image_format: str) -> bytes:
    """Return an image of the plan, in the format `svg` or `png`. Raises PlanMismatch if it does not fit the network."""
    _check_plan_fits(network, plan)
    style = mpl.rc_context(
        {
            "text.parse_math": False,  # a name with a $ in it is not a formula
            "svg.fonttype": "none",  # text stays text, not outlines
            "svg.hashsalt": "lowtide",  # the same plan gives the same file
        }
    )
    image = io.BytesIO()
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG's viewer has fonts of its own
        figure = _build_figure(network, plan)
        figure.savefig(image, format=image_format, dpi=DOTS_PER_INCH, metadata={"Date": None})
    return image.getvalue()


def _check_plan_fits(network: Network, plan: Plan) -> None:
    """Raise PlanMismatch unless the plan's links, nodes and levels are the network's, and its routes are awake."""
    links = {link.id: link for link in network.links}
    node_ids = {node.id for node in network.nodes}
    routed_links: set[str] = set()
    routed_nodes: set[str] = set()
    for route in plan.routes:
        routed_nodes.update((route.source, route.target))
        for path in route.paths:
            routed_links.update(path.links)

    links_missing_from_plan = set(links).difference(plan.links)
    links_named_by_plan = routed_links.union(plan.links)
    unknown_links = links_named_by_plan.difference(links)
    unmatched = links_missing_from_plan | unknown_links
    if not unmatched:  # the links agree, so look for nodes that the network lacks
        unmatched = routed_nodes - node_ids
    if unmatched:
        raise PlanMismatch(f"is not a plan for {network.name}: only one of them has {min(unmatched)!r}")

    for link_id, level in plan.levels.items():
        direction_levels = power.each_way(level)
        if min(direction_levels) < 0 or max(direction_levels) > links[link_id].top_level:
            raise PlanMismatch(f"is not a plan for {network.name}: link {link_id} has no level {level}")
        is_asleep = not any(direction_levels)
        if is_asleep and link_id in routed_links:
            raise PlanMismatch(
                f"routes traffic over link {link_id}, which is asleep; `lowtide verify` lists its faults"
            )


def _build_figure(network: Network, plan: Plan) -> Figure:
    """The whole picture: the map, with a title above it, and a legend and a footnote below."""
    figure = Figure(figsize=IMAGE_SIZE_INCHES, layout="constrained")
    axes = figure.add_subplot(xlim=(0, MAP_WIDTH), ylim=(MAP_HEIGHT, 0))
    positions = geometry.positions(network, MAP_WIDTH, MAP_HEIGHT)
    font_size = FONT_SIZE if len(network.nodes) <= MOST_NODES_IN_FULL_SIZE else SMALL_FONT_SIZE

    _draw_links(axes, network, plan, positions, font_size)
    domain_entries = _draw_nodes(axes, network, positions, font_size)
    if len(network.nodes) <= MOST_NODES_WITH_LABELS:
        _label_nodes(axes, network, positions, font_size)
    axes.set_axis_off()
    axes.set_title(_title(network, plan), loc="left", fontsize=12)

    legend_entries = _link_legend_entries(plan) + domain_entries
    axes.legend(
        handles=legend_entries,
        labels=[str(entry.get_label()) for entry in legend_entries],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=5,
        frameon=False,
    )
    watts_source = plan.power_figures or network.power_figures  # text that says where the wattages come from
    footnote = f"Figures on links are levels. Watts are modelled, from {watts_source}."
    figure.supxlabel(textwrap.fill(footnote, FOOTNOTE_WIDTH), fontsize=8, color="#59616d")
    return figure


def _title(network: Network, plan: Plan) -> str:
    """The network's name with what the plan saves, or with why there is no plan."""
    if not plan.found:
        return textwrap.fill(f"{network.name}: no plan ({plan.status}), since {plan.reason}", TITLE_WIDTH)
    # The plan has not been verified, so the watts that it claims are worked out again.
    watts = power.routed_watts(network, plan.levels, plan.routes)
    saving = summary.saving_of(network, plan.model_copy(update={"watts": watts}))
    return (
        f"{network.name}: {plan.model}, {plan.status}\n"
        f"{saving.cables_asleep} of {saving.cables} cables asleep, "
        f"saving {summary.format_number(saving.watts_saved)} W, "
        f"{saving.percent_saved:.1f}% of the whole network's power"
    )


def _draw_links(axes: Axes, network: Network, plan: Plan, positions: Positions, font_size: int) -> None:
    """Draw each link as a quadratic Bézier curve.

    An awake link is labelled with its level if it has more than one awake level, or if its two directions differ.
    No link is labelled in a network of more than MOST_NODES_WITH_LABELS nodes.
    """
    loads = Loads.from_routes(network, plan.routes)
    has_labels = len(network.nodes) <= MOST_NODES_WITH_LABELS
    for link, curve in zip(network.links, geometry.curves(network, positions), strict=True):
        levels = power.each_way(plan.links[link.id].level)  # one for each direction if simplex, and otherwise one
        style = _link_style(network, link, levels, loads)
        start_x, start_y, control_x, control_y, end_x, end_y = curve
        points = [(start_x, start_y), (control_x, control_y), (end_x, end_y)]
        path = Path(points, [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        axes.add_patch(PathPatch(path, fill=False, edgecolor=style.colour, linewidth=style.width, linestyle=style.line))

        directions_differ = len(set(levels)) > 1
        is_awake = any(levels)
        if has_labels and is_awake and (link.top_level > 1 or directions_differ):
            # The point halfway along the curve.
            middle_x = (start_x + 2 * control_x + end_x) / 4
            middle_y = (start_y + 2 * control_y + end_y) / 4
            axes.text(
                middle_x,
                middle_y,
                f"{','.join(map(str, levels))}/{link.top_level}",
                color=style.colour,
                fontsize=font_size - 1,
                ha="center",
                va="center",
                bbox={"color": "white", "pad": 0.8},
            )


def _link_style(network: Network, link: Link, levels: tuple[int, ...], loads: Loads) -> LinkStyle:
    """The style for a link, by the share of its awake capacity that is used in its fuller direction."""
    if network.duplex == "simplex":
        # A direction is keyed by its link and the node that receives the traffic, so forward is from a to b.
        forward_mbps = loads.direction_mbps.get((link.id, link.b), 0.0)
        backward_mbps = loads.direction_mbps.get((link.id, link.a), 0.0)
        loads_mbps = [forward_mbps, backward_mbps]
    else:
        loads_mbps = [loads.link_mbps[link.id]]

    utilizations = []
    # An unverified plan may give one level where the network needs two, or the reverse. The extra item is ignored.
    for load_mbps, level in zip(loads_mbps, levels, strict=False):
        if level > 0:
            capacity_mbps = link.state_at(level).mbps
            utilizations.append(load_mbps / capacity_mbps)
    if not utilizations:
        return ASLEEP_STYLE
    utilization = max(utilizations)
    return next(style for upper_limit, style in AWAKE_STYLES.items() if utilization <= upper_limit)


def _link_legend_entries(plan: Plan) -> list[Line2D]:
    """A sample line for each style of link."""
    awake_styles = list(AWAKE_STYLES.values())
    if not plan.routes:
        # A plan of OSPF weights may omit its routes. No loads are known then, so awake links have the lightest style.
        awake_styles = [awake_styles[0]._replace(label="awake")]
    return [
        Line2D([], [], color=style.colour, linewidth=style.width, linestyle=style.line, label=style.label)
        for style in (ASLEEP_STYLE, *awake_styles)
    ]


def _draw_nodes(axes: Axes, network: Network, positions: Positions, font_size: int) -> list[Line2D]:
    """Draw the nodes, with one marker and colour for each domain. Returns the domains' entries for the legend."""
    legend_entries = []
    domains = dict.fromkeys(node.domain for node in network.nodes)  # only None, in a network without domains
    for index, domain in enumerate(domains):
        points = [positions[node.id] for node in network.nodes if node.domain == domain]
        (markers,) = axes.plot(
            [x for x, _ in points],
            [y for _, y in points],
            MARKERS[index % len(MARKERS)],
            color=DOMAIN_COLOURS[index % len(DOMAIN_COLOURS)],
            markersize=font_size - 1,
            label=_label_text(domain or ""),
            zorder=4,  # over the links and their labels
        )
        if domain is not None:
            legend_entries.append(markers)
    return legend_entries


def _label_nodes(axes: Axes, network: Network, positions: Positions, font_size: int) -> None:
    """Write each node's id just above its marker."""
    for node in network.nodes:
        x, y = positions[node.id]
        background = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4}
        axes.text(
            x, y - font_size - 1, _label_text(node.id), fontsize=font_size, ha="center", bbox=background, zorder=5
        )


def _label_text(name: str) -> str:
    """A name made fit to draw: cut short if it is long, and with a space for each character that cannot be printed."""
    text = "".join(character if character.isprintable() else " " for character in name[:LONGEST_LABEL])
    if len(name) > LONGEST_LABEL:
        text += "…"
    return text
