"""Stated defaults for the speeds and watts that a network does not give."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lowtide_optimizer.model import defaults
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Link, Network, Node


@dataclass(frozen=True)
class Presets:
    """The user's `--cable-mbps` and `--power`, where given."""

    cable_mbps: float | None = None
    power: str | None = None

    def __post_init__(self) -> None:
        if self.power is not None and self.power not in defaults.POWER_PRESETS:
            raise InputError(f"there is no power preset {self.power!r}; choose {', '.join(defaults.POWER_PRESETS)}")
        if self.cable_mbps is not None and not 0 < self.cable_mbps < math.inf:
            raise InputError(f"a cable's speed must be above 0 Mb/s, not {self.cable_mbps}")

    @property
    def preset(self) -> defaults.PowerPreset:
        return defaults.POWER_PRESETS[self.power or defaults.POWER]

    @property
    def power_figures(self) -> str:
        return (
            f"the {self.power or defaults.POWER} preset ({self.preset.hardware}, measured by ETH Zürich: "
            f"{2 * self.preset.port_saved_watts:g} W saved a cable, {self.preset.chassis_watts:g} W a chassis)"
        )

    def fill_link(self, link: Link) -> Link:
        if link.states:
            return link
        update = {"cable_mbps": link.cable_mbps or self.cable_mbps or defaults.CABLE_MBPS}
        if link.cable_watts is None:
            update["cable_watts"] = 2 * self.preset.port_saved_watts
            if "fixed_watts" not in link.model_fields_set:
                update["fixed_watts"] = 2 * self.preset.port_fixed_watts * link.cables
        return link.model_copy(update=update)

    def fill_node(self, node: Node) -> Node:
        if node.model_fields_set & {"watts", "fixed_watts", "profile"}:
            return node
        return node.model_copy(update={"fixed_watts": self.preset.chassis_watts})

    def fill(self, network: Network) -> tuple[Network, list[str]]:
        """The network with every speed and wattage stated, and a note for each kind of default that it took."""
        bundles = [link for link in network.links if not link.states]
        no_speed = sum(link.cable_mbps is None for link in bundles)
        no_watts = sum(link.cable_watts is None for link in bundles)
        update: dict[str, object] = {"links": tuple(map(self.fill_link, network.links))}
        notes, of_all = [], f"of {len(network.links)} links give no"
        if no_speed:
            mbps = self.cable_mbps or defaults.CABLE_MBPS
            notes.append(f"{no_speed} {of_all} speed; using {mbps:g} Mb/s a cable (--cable-mbps changes it)")
        elif self.cable_mbps is not None:
            notes.append("--cable-mbps has no effect, because every link gives its speed")
        if no_watts:
            notes.append(f"{no_watts} {of_all} watts; using {self.power_figures} (--power changes it)")
            update["power_figures"] = f"{network.power_figures} and {self.power_figures}"
        elif self.power is not None:
            notes.append("--power has no effect, because every link gives its watts")
        if no_watts and no_watts == len(network.links):
            # Without chassis watts, a saving would read as a share of the ports alone.
            update["nodes"] = nodes = tuple(map(self.fill_node, network.nodes))
            if all(filled is not node for filled, node in zip(nodes, network.nodes, strict=True)):
                update["power_figures"] = self.power_figures
        return network.model_copy(update=update), notes
