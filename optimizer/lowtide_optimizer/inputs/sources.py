"""Load the network, the traffic matrix or the trace that a user names.

A traffic matrix gives the rate from each source node to each target node, and a trace has one for each interval of
time.

The commands and the Python API load their inputs through this module. A "source" is what the user wrote:

    net.yaml, week.tar.gz, matrices/        a file in any known format, or for a trace a folder or an archive
    sndlib:germany50, zoo:Geant2012         a public network, and for SNDlib also its demands
    synthetic, synthetic:7                  made-up traffic, and for a trace its number of days

`Hints` are the user's flags for what a traffic file does not say, such as its unit. `Presets` are the speeds and
watts to use where a network gives none. Each repair or assumption is logged as a warning.
"""

from __future__ import annotations

import re
from contextlib import suppress

from lowtide_optimizer.formats.importers import detection, public_networks, traces
from lowtide_optimizer.formats.importers.hints import Hints
from lowtide_optimizer.formats.importers.matrix import Matrix
from lowtide_optimizer.formats.importers.node_names import NodeNames
from lowtide_optimizer.formats.text import archives, times
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.notes import Notes
from lowtide_optimizer.formats.text.reading import open_text_file
from lowtide_optimizer.formats.trace import Trace
from lowtide_optimizer.inputs import synthetic
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.network import Network
from lowtide_optimizer.model.presets import Presets
from lowtide_optimizer.model.traffic import Pair, validate_traffic

SYNTHETIC_SOURCE = re.compile(r"synthetic(?::(?P<days>.*))?")  # synthetic, or synthetic:7
NUMBER_OF_DAYS = re.compile(r"[0-9]{0,4}\.?[0-9]+")  # 7, 0.5 or .5
NO_HINTS = Hints()


class SeveralMatrices(InputError):
    """One matrix was wanted, but the file is a trace."""


def load_network(source: FilePath, presets: Presets) -> Network:
    """Read a network, fill in the speeds and watts that it leaves out from `presets`, and warn of each default."""
    notes = Notes(source)
    match public_networks.split_source(source):
        case "sndlib", name:
            network, note = public_networks.read_sndlib(name, presets.cable_mbps)
            notes.add_general(note)
            # The user's speed has just been applied. If it were kept, they would be warned that it has no effect.
            presets = Presets(power=presets.power)
        case _, name:
            network, note = public_networks.read_zoo(name)
            notes.add_general(note)
        case None:
            with open_text_file(source) as file:
                network = detection.read_network(file, user_gave_speed=presets.cable_mbps is not None)
    network, notes_on_defaults = presets.fill(network)
    for note in notes_on_defaults:
        notes.add_general(note)
    notes.log_warnings()
    return network


def load_included_traffic(source: FilePath, network: Network, hints: Hints = NO_HINTS) -> dict[Pair, float]:
    """The demands that come with the network at `source`. Only SNDlib's networks have any."""
    if public_network := public_networks.split_source(source):
        collection, _ = public_network
        return load_traffic(source, network) if collection == "sndlib" else {}
    with open_text_file(source, quiet=True) as file:
        may_have_demands = detection.may_have_demands(file)
    return load_traffic(source, network, hints) if may_have_demands else {}


def load_traffic(source: FilePath, network: Network | None, hints: Hints = NO_HINTS) -> dict[Pair, float]:
    """Load one traffic matrix, as Mb/s by (source, target). With a network, every name must be one of its nodes.

    Raises `SeveralMatrices` if the file holds a trace. Synthetic traffic needs a network, and is that of the peak hour.
    """
    if _synthetic_days(source) is not None:
        if network is None:
            raise InputError(f"{source}: can only be made for a network")
        _warn_of_synthetic_traffic(source, hints)
        return synthetic.peak_traffic(network, hints.seed)
    if public_network := public_networks.split_source(source):
        collection, name = public_network
        if collection != "sndlib":
            raise InputError(f"{source}: has no demands; name a traffic file, or `synthetic`")
        traffic = public_networks.read_sndlib_traffic(name)
        return validate_traffic(network, traffic) if network else traffic
    return _read_one_matrix(source, network, hints)


def _read_one_matrix(path: FilePath, network: Network | None, hints: Hints) -> dict[Pair, float]:
    node_ids = [node.id for node in network.nodes] if network else None
    with open_text_file(path, expected_names=node_ids or ()) as file:
        matrices = detection.read_matrices(file, NodeNames(node_ids), hints)
        first = next(matrices, Matrix({}))
        second = next(matrices, None)
        if second is not None:
            place = file.place(second.line)
            raise SeveralMatrices(f"{place}: begins a second matrix, so this is a trace; give one matrix")
        if not first.traffic:
            file.notes.add_general("lists no demands")
        return first.traffic


def load_trace(source: FilePath, network: Network, hints: Hints = NO_HINTS) -> Trace:
    """Load a trace from a file, a folder or an archive, or make a synthetic one. A public network is refused."""
    days = _synthetic_days(source)
    if days is not None:
        _warn_of_synthetic_traffic(source, hints)
        return synthetic.daily_trace(network, hints.seed, days, hints.step or times.DEFAULT_STEP_SECONDS)
    if public_networks.split_source(source):
        raise InputError(f"{source}: is not a trace; name a file or a folder, or `synthetic`")
    return traces.read_trace(source, [node.id for node in network.nodes], hints)


def load_traffic_or_trace(source: FilePath, network: Network, hints: Hints) -> Trace | dict[Pair, float]:
    """Load one matrix, if that is all that the source holds, and otherwise a trace.

    A plain `synthetic` gives one matrix. `synthetic:DAYS`, a folder and an archive always give a trace.
    """
    if public_networks.split_source(source) or source == "synthetic":
        return load_traffic(source, network, hints)
    if _synthetic_days(source) is None and not archives.is_folder_or_archive(source):
        with suppress(SeveralMatrices):
            return load_traffic(source, network, hints)
    return load_trace(source, network, hints)


def _synthetic_days(source: FilePath) -> float | None:
    """The number of days of synthetic traffic that a source asks for, or None if it is not a synthetic source."""
    match = SYNTHETIC_SOURCE.fullmatch(source) if isinstance(source, str) else None
    if match is None:
        return None
    days = match["days"] or str(synthetic.DEFAULT_DAYS)
    if not NUMBER_OF_DAYS.fullmatch(days) or not 0 < float(days) <= synthetic.MAX_DAYS:
        raise InputError(f"{source}: write synthetic:DAYS, with more than 0 and up to {synthetic.MAX_DAYS} days")
    return float(days)


def _warn_of_synthetic_traffic(source: FilePath, hints: Hints) -> None:
    notes = Notes(source)
    notes.add_general(f"this traffic is made up: {synthetic.DESCRIPTION}, with the seed {hints.seed}")
    notes.log_warnings()
