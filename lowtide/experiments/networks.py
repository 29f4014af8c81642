"""Build the networks of the experiments, by putting a paper's figures on a bare topology.

*Figures* are the fields of a node or a link that give its capacity and its power, by their names in the network file,
such as `{"cable_mbps": 1000, "cable_watts": 15}`. The papers give every node the same figures, and every link too.
"""

from __future__ import annotations

from collections.abc import Mapping

from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.model.network import Network

Figures = Mapping[str, object]


def with_figures(network: Network, *, node: Figures, link: Figures) -> Network:
    """A copy of the network with the figures of `node` set on every node, and those of `link` on every link."""
    fields = network.model_dump(exclude_unset=True)
    fields["nodes"] = [{**node_fields, **node} for node_fields in fields["nodes"]]
    fields["links"] = [{**link_fields, **link} for link_fields in fields["links"]]
    return Network.model_validate(fields)


def sndlib_network(name: str, *, node: Figures, link: Figures, duplex: str = "full") -> Network:
    """A topology from SNDlib, the library of network design problems, with these figures on every node and link."""
    imported, _ = public_networks.read_sndlib(name, cable_mbps=1)  # any speed will do, as only the topology is kept
    topology = Network.model_validate(
        {
            "name": name,
            "duplex": duplex,
            "nodes": [imported_node.model_dump(include={"id", "pos"}) for imported_node in imported.nodes],
            "links": [imported_link.model_dump(include={"id", "a", "b"}) for imported_link in imported.links],
        }
    )
    return with_figures(topology, node=node, link=link)
