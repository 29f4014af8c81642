"""Write the network file."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import yaml

from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.writing import write_text
from lowtide_optimizer.model.network import Network

LISTS = ("nodes", "links", "domains")


def network_data(network: Network) -> dict[str, Any]:
    """What is left out has its default, except that a link always says how many cables it has."""
    data = network.model_dump(mode="json", exclude_defaults=True)
    for link, entry in zip(network.links, data.get("links", ()), strict=True):
        entry.update({} if link.states else {"cables": link.cables})
    return {"version": network.version, "name": network.name, **data, "links": data.get("links", [])}


def write_network(network: Network, path: FilePath) -> None:
    """YAML if the name asks for it, and otherwise JSON. Each node and link has a line."""
    data = network_data(network)
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        write_text(path, "".join(_yaml(key, value) for key, value in data.items()))
        return
    compact = json.JSONEncoder(ensure_ascii=False).encode

    def entry(key: str, value: Any) -> str:
        text = "[" + ",".join(f"\n  {compact(item)}" for item in value) + "\n ]" if key in LISTS else compact(value)
        return f" {compact(key)}: {text}"

    write_text(path, "{\n" + ",\n".join(entry(key, value) for key, value in data.items()) + "\n}\n")


def _yaml(key: str, value: Any) -> str:
    def dump(data: Any, *, flow: bool) -> str:
        return yaml.safe_dump(data, default_flow_style=flow, sort_keys=False, allow_unicode=True, width=2**30)

    if key in LISTS and value:
        return f"{key}:\n" + "".join(f"  - {dump(item, flow=True)}" for item in value)
    return dump({key: value}, flow=False)
