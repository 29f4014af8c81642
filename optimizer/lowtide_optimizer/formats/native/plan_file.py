"""The plan file."""

from __future__ import annotations

import json
from typing import Any

from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.writing import write_text
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.values import in_bulk


def read_plan(path: FilePath) -> Plan:
    return read_document(path, Plan)


def plan_data(plan: Plan) -> dict[str, Any]:
    """The plan as JSON data. Its three figures are always there, even when null."""
    with in_bulk():
        data = plan.model_dump(mode="json", exclude_none=True)
    return {key: data.get(key) for key in Plan.model_fields if key in data or key in ("objective", "bound", "watts")}


def write_plan(plan: Plan, path: FilePath) -> None:
    """Write a line for each link and route, so that plans can be read, searched and compared."""
    compact, data = json.JSONEncoder(ensure_ascii=False).encode, plan_data(plan)
    links = ",".join(f"\n  {compact(link_id)}: {compact(entry)}" for link_id, entry in data.pop("links").items())
    routes = ",".join(f"\n  {compact(route)}" for route in data.pop("routes"))
    head = "".join(f" {compact(key)}: {compact(value)},\n" for key, value in data.items())
    write_text(path, f'{{\n{head} "links": {{{links}\n }},\n "routes": [{routes}\n ]\n}}\n')
