"""Fill in the speeds and watts that a network does not give.

Imported topologies and discovered switches seldom say what their links draw, and some give no speeds. The missing
figures come from the user's `--cable-mbps` and `--power`, or else from the defaults. `--power` names a power preset:
the measured watts of one type of router and port. Notes tell the user what was assumed.

A link is either a *bundle* of equal cables, or has rate `states`, which always give their own speeds and watts.
`fixed_watts` are drawn whatever the plan.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Link, Network, Node

PORTS_PER_CABLE = 2


@dataclass(frozen=True)
class Presets:
    """The figures to use where a network gives none: `--cable-mbps` and `--power`, or None for their defaults."""

    cable_mbps: float | None = None
    power: str | None = None

    def __post_init__(self) -> None:
        if self.power is not None and self.power not in defaults.POWER_PRESETS:
            raise InputError(f"there is no power preset {self.power!r}; choose {', '.join(defaults.POWER_PRESETS)}")
        if self.cable_mbps is not None and not 0 < self.cable_mbps < math.inf:
            raise InputError(f"a cable's speed must be above 0 Mb/s, not {self.cable_mbps}")

    @property
    def preset(self) -> defaults.PowerPreset:
        """The power preset that the user chose, or else the default one."""
        return defaults.POWER_PRESETS[self.power or defaults.POWER]

    @property
    def power_figures(self) -> str:
        """A phrase that names the preset and its watts, for outputs to say where their watts come from."""
        cable_watts = PORTS_PER_CABLE * self.preset.port_saved_watts
        return (
            f"the {self.power or defaults.POWER} preset ({self.preset.hardware}, measured by ETH Zürich: "
            f"{cable_watts:g} W saved a cable, {self.preset.chassis_watts:g} W a chassis)"
        )

    def fill_link(self, link: Link) -> Link:
        """Return the link with any missing speed and watts filled in. A link with states lacks neither."""
        if link.states:
            return link
        update = {"cable_mbps": link.cable_mbps or self.cable_mbps or defaults.CABLE_MBPS}
        if link.cable_watts is None:
            update["cable_watts"] = PORTS_PER_CABLE * self.preset.port_saved_watts
            if "fixed_watts" not in link.model_fields_set:
                update["fixed_watts"] = PORTS_PER_CABLE * self.preset.port_fixed_watts * link.cables
        return link.model_copy(update=update)

    def fill_node(self, node: Node) -> Node:
        """Return the node with the preset's chassis as its `fixed_watts`, unless it gives any watts of its own."""
        if _gives_watts(node):
            return node
        return node.model_copy(update={"fixed_watts": self.preset.chassis_watts})

    def fill(self, network: Network) -> tuple[Network, list[str]]:
        """Return the network with the missing speeds and watts filled in, and notes that say what was assumed.

        Nodes get the preset's chassis watts only if no link gives its watts. The network's `power_figures`, which says
        where its watts come from, is updated to match.
        """
        bundles = [link for link in network.links if not link.states]
        links_without_speed = sum(link.cable_mbps is None for link in bundles)
        links_without_watts = sum(link.cable_watts is None for link in bundles)

        update: dict[str, object] = {"links": tuple(self.fill_link(link) for link in network.links)}
        if links_without_watts:
            update["power_figures"] = f"{network.power_figures} and {self.power_figures}"
            if links_without_watts == len(network.links):
                # Without chassis watts, a saving would read as a share of the ports alone.
                update["nodes"] = tuple(self.fill_node(node) for node in network.nodes)
                if not any(_gives_watts(node) for node in network.nodes):
                    update["power_figures"] = self.power_figures

        notes = self._notes(len(network.links), links_without_speed, links_without_watts)
        return network.model_copy(update=update), notes

    def _notes(self, link_count: int, links_without_speed: int, links_without_watts: int) -> list[str]:
        """Return a note for each kind of figure that was filled in, and for each option that had no effect."""
        notes = []
        if links_without_speed:
            mbps = self.cable_mbps or defaults.CABLE_MBPS
            notes.append(
                f"{links_without_speed} of {link_count} links give no speed; "
                f"using {mbps:g} Mb/s a cable (--cable-mbps changes it)"
            )
        elif self.cable_mbps is not None:
            notes.append("--cable-mbps has no effect, because every link gives its speed")

        if links_without_watts:
            notes.append(
                f"{links_without_watts} of {link_count} links give no watts; "
                f"using {self.power_figures} (--power changes it)"
            )
        elif self.power is not None:
            notes.append("--power has no effect, because every link gives its watts")
        return notes


def _gives_watts(node: Node) -> bool:
    """Whether the node was given any key about its power, even with a value of 0."""
    return not node.model_fields_set.isdisjoint({"watts", "fixed_watts", "profile"})
