"""Choose the reader for whatever a user names as a network or as traffic."""

from __future__ import annotations

import logging
from pathlib import Path

from optimizer.formats import sndlib, traffic_csv
from optimizer.formats.document import read_document
from optimizer.formats.text import FilePath
from optimizer.network import Network
from optimizer.presets import Presets
from optimizer.traffic import Pair, checked

log = logging.getLogger(__name__)


def _sndlib_name(source: FilePath) -> str | None:
    scheme, colon, name = str(source).partition(":")
    return name if colon and scheme.lower() == "sndlib" else None


def has_demands(source: FilePath) -> bool:
    """Whether a network's source can also be read as its traffic."""
    return _sndlib_name(source) is not None


def load_network(source: FilePath, presets: Presets) -> Network:
    """Read a network, fill in what it leaves out, and warn of each default."""
    notes = []
    if (name := _sndlib_name(source)) is not None:
        network, sizing = sndlib.read_network(name, presets.cable_mbps)
        notes.append(sizing)
        presets = Presets(power=presets.power)
    else:
        network = read_document(source, Network)
        if "name" not in network.model_fields_set:
            network = network.model_copy(update={"name": Path(source).stem})
    network, defaulted = presets.fill(network)
    for note in notes + defaulted:
        log.warning("%s: %s", source, note)
    return network


def load_traffic(source: FilePath, network: Network | None) -> dict[Pair, float]:
    if (name := _sndlib_name(source)) is not None:
        traffic = sndlib.read_traffic(name)
        return checked(network, traffic) if network else traffic
    return traffic_csv.read_traffic(source, {node.id for node in network.nodes} if network else None)
