"""Read and write Lowtide's plan file, which is JSON. Here it is with some keys left out:

    {
     "version": 1,
     "status": "feasible",
     "watts": 52.0,
     "links": {
      "L1": {"level": 2},
      "L2": {"level": 0}
     },
     "routes": [
      {"source": "ams", "target": "ber", "mbps": 12.0, "paths": [{"links": ["L1"], "share": 1.0}]}
     ]
    }

A link's level says how much of it is awake: 0 is asleep, and a higher level has more cables awake or a higher speed.
A route gives the paths that carry the traffic from one node to another.

Each link and each route has a line of its own, so that plans can be read, searched and compared.
"""

from __future__ import annotations

import json
from typing import Any

from lowtide_optimizer.formats.native.document import read_document
from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.writing import write_text
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.values import garbage_collector_paused

KEYS_KEPT_WHEN_NULL = ("objective", "bound", "watts")  # the bound is a proved limit: no plan has a better objective


def read_plan(path: FilePath) -> Plan:
    """Read a plan file. Only its form is checked here, and not whether the plan suits any network."""
    return read_document(path, Plan)


def plan_data(plan: Plan) -> dict[str, Any]:
    """The plan as JSON data. Null values are left out, except its objective, bound and watts."""
    with garbage_collector_paused():
        data = plan.model_dump(mode="json", exclude_none=True)
    return {key: data.get(key) for key in Plan.model_fields if key in data or key in KEYS_KEPT_WHEN_NULL}


def write_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan file atomically, with its links and routes last."""
    to_json = json.JSONEncoder(ensure_ascii=False).encode
    data = plan_data(plan)
    links = data.pop("links")
    routes = data.pop("routes")
    summary_lines = "".join(f" {to_json(key)}: {to_json(value)},\n" for key, value in data.items())
    link_lines = ",".join(f"\n  {to_json(link_id)}: {to_json(entry)}" for link_id, entry in links.items())
    route_lines = ",".join(f"\n  {to_json(route)}" for route in routes)
    links_entry = ' "links": {' + link_lines + "\n },\n"
    routes_entry = ' "routes": [' + route_lines + "\n ]\n"
    write_text(path, "{\n" + summary_lines + links_entry + routes_entry + "}\n")
