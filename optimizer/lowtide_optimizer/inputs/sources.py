"""Read whatever a user names as a network, as traffic or as a trace."""

from __future__ import annotations

import re
from contextlib import suppress

from lowtide_optimizer.formats.importers import detection, public_networks, traces
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.node_names import Matrix, Names
from lowtide_optimizer.formats.text import archives, times
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.formats.text.reading import opened
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.inputs import synthetic
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.traffic import Pair, checked

SYNTHETIC = re.compile(r"synthetic(?::(.*))?")
NO_HINTS = Hints()


class NotOneMatrix(InputError):
    """The file is a trace."""


def load_network(source: FilePath, presets: Presets) -> Network:
    """Read a network, fill in what it leaves out, and warn of each default."""
    notes = Notes(source)
    match public_networks.split(source):
        case "sndlib", name:
            network, note = public_networks.read_sndlib(name, presets.cable_mbps)
            notes.state(note)
            presets = Presets(power=presets.power)
        case _, name:
            network, note = public_networks.read_zoo(name)
            notes.state(note)
        case None:
            with opened(source) as file:
                network = detection.read_network(file, speed_given=presets.cable_mbps is not None)
    network, defaulted = presets.fill(network)
    for note in defaulted:
        notes.state(note)
    notes.report()
    return network


def own_traffic(source: FilePath, network: Network, hints: Hints = NO_HINTS) -> dict[Pair, float]:
    """The demands that come with a network, if any do."""
    if named := public_networks.split(source):
        return load_traffic(source, network) if named[0] == "sndlib" else {}
    with opened(source, quiet=True) as file:
        has_some = detection.may_have_demands(file)
    return load_traffic(source, network, hints) if has_some else {}


def load_traffic(source: FilePath, network: Network | None, hints: Hints = NO_HINTS) -> dict[Pair, float]:
    if _synthetic_days(source) is not None:
        if network is None:
            raise InputError(f"{source}: can only be made for a network")
        _say_synthetic(source, hints)
        return synthetic.peak(network, hints.seed)
    match public_networks.split(source):
        case "sndlib", name:
            return (
                checked(network, public_networks.read_traffic(name)) if network else public_networks.read_traffic(name)
            )
        case _, _:
            raise InputError(f"{source}: has no demands; name a traffic file, or `synthetic`")
    ids = [node.id for node in network.nodes] if network else None
    with opened(source, ids or ()) as file:
        matrices = detection.read_matrices(file, Names(ids), hints)
        first = next(matrices, Matrix({}))
        if (second := next(matrices, None)) is not None:
            raise NotOneMatrix(f"{file.at(second.line)}: begins a second matrix, so this is a trace; give one matrix")
        if not first.traffic:
            file.notes.state("lists no demands")
        return first.traffic


def load_trace(source: FilePath, network: Network, hints: Hints = NO_HINTS) -> Trace:
    if (days := _synthetic_days(source)) is not None:
        _say_synthetic(source, hints)
        return synthetic.trace(network, hints.seed, days, hints.step or times.USUAL_STEP_SECONDS)
    if public_networks.split(source):
        raise InputError(f"{source}: is not a trace; name a file or a folder, or `synthetic`")
    return traces.read_trace(source, [node.id for node in network.nodes], hints)


def load_either(source: FilePath, network: Network, hints: Hints) -> Trace | dict[Pair, float]:
    """One matrix, if that is all that the source holds, and otherwise a trace."""
    if public_networks.split(source) or source == "synthetic":
        return load_traffic(source, network, hints)
    if _synthetic_days(source) is None and not archives.holds_many(source):
        with suppress(NotOneMatrix):
            return load_traffic(source, network, hints)
    return load_trace(source, network, hints)


def _synthetic_days(source: FilePath) -> float | None:
    if not (isinstance(source, str) and (match := SYNTHETIC.fullmatch(source))):
        return None
    days = match[1] or str(synthetic.DAYS)
    if not re.fullmatch(r"[0-9]{0,4}\.?[0-9]+", days) or not 0 < float(days) <= synthetic.MOST_DAYS:
        raise InputError(f"{source}: write synthetic:DAYS, with more than 0 and up to {synthetic.MOST_DAYS} days")
    return float(days)


def _say_synthetic(source: FilePath, hints: Hints) -> None:
    (notes := Notes(source)).state(f"this traffic is made up: {synthetic.METHOD}, with the seed {hints.seed}")
    notes.report()
