"""Write Lowtide's network file, as YAML or JSON, with one line for each node, link and domain.

    version: 1
    name: example
    nodes:
      - {id: ams}
      - {id: ber}
    links:
      - {id: L1, a: ams, b: ber, cables: 4, cable_mbps: 10000.0}

A domain is a group of nodes, such as those of one operator. The module `document` reads the file back.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import yaml

from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.writing import write_text
from lowtide_optimizer.model.network import Network

LIST_KEYS = ("nodes", "links", "domains")  # each item of these lists gets a line
UNLIMITED_WIDTH = 2**30  # so that PyYAML never wraps a line


def write_network(network: Network, path: FilePath) -> None:
    """Write a network as YAML if the path ends in .yaml or .yml, and otherwise as JSON."""
    data = _network_data(network)
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        text = "".join(_yaml_entry(key, value) for key, value in data.items())
    else:
        entries = ",\n".join(_json_entry(key, value) for key, value in data.items())
        text = "{\n" + entries + "\n}\n"
    write_text(path, text)


def _network_data(network: Network) -> dict[str, Any]:
    """The network as plain data. Defaults are left out, except its version, name, links and counts of cables."""
    data = network.model_dump(mode="json", exclude_defaults=True)
    link_entries = data.get("links", [])
    for link, entry in zip(network.links, link_entries, strict=True):
        is_bundle_of_cables = not link.states  # otherwise it lists the speeds that it can run at
        if is_bundle_of_cables:
            entry["cables"] = link.cables
    return {"version": network.version, "name": network.name, **data, "links": link_entries}


def _json_entry(key: str, value: Any) -> str:
    """One of the file's outermost keys, with its value, as JSON."""
    to_json = json.JSONEncoder(ensure_ascii=False).encode
    if key in LIST_KEYS:
        items = ",".join(f"\n  {to_json(item)}" for item in value)
        return f" {to_json(key)}: [{items}\n ]"
    return f" {to_json(key)}: {to_json(value)}"


def _yaml_entry(key: str, value: Any) -> str:
    """One of the file's outermost keys, with its value, as YAML."""
    if key in LIST_KEYS and value:
        items = "".join(f"  - {_to_yaml(item, in_braces=True)}" for item in value)
        return f"{key}:\n{items}"
    return _to_yaml({key: value}, in_braces=False)


def _to_yaml(data: Any, *, in_braces: bool) -> str:
    return yaml.safe_dump(
        data, default_flow_style=in_braces, sort_keys=False, allow_unicode=True, width=UNLIMITED_WIDTH
    )
