"""The service's OpenAPI description, made from the same definitions that validate its requests."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import models_json_schema

from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.values import Value
from lowtide_optimizer.service.schemas import Failure, Health, SolveRequest

REFERENCE = "#/components/schemas/{model}"


def _body(kind: type[Value], description: str) -> dict[str, Any]:
    """Describe a JSON request or response whose schema is that of the class `kind`."""
    schema = {"$ref": REFERENCE.format(model=kind.__name__)}
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def describe() -> dict[str, Any]:
    """Build the OpenAPI 3.1 document that is served at /openapi.json."""
    kinds = (SolveRequest, Plan, Health, Failure)
    _, schemas = models_json_schema([(kind, "validation") for kind in kinds], ref_template=REFERENCE)
    solve = {
        "summary": "Find a plan within the time limit",
        "operationId": "solve",
        "security": [{}, {"token": []}],
        "requestBody": _body(SolveRequest, "A network, its traffic and the settings.") | {"required": True},
        "responses": {
            "200": _body(Plan, "A verified plan, or one whose status and reason say why there is none."),
            "400": _body(Failure, "The request is wrong. The error names the place."),
            "401": _body(Failure, "The service has a token, and the request lacks it."),
            "403": _body(Failure, "The request came from another site's page, or by another host's name."),
            "413": {"description": "The request is too large."},
            "415": _body(Failure, "The request is not application/json."),
            "500": _body(Failure, "The solver died before it had a plan."),
            "503": _body(Failure, "The queue is full, or the time limit passed in it."),
        },
    }
    health = {
        "summary": "Whether the service is up",
        "responses": {"200": _body(Health, "It is up, with this many workers and requests.")},
    }
    metrics = {
        "summary": "Prometheus metrics",
        "responses": {"200": {"description": "The metrics, in Prometheus's text format."}},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Lowtide optimizer", "version": "1", "description": "All watts are modelled."},
        "paths": {"/v1/solve": {"post": solve}, "/health": {"get": health}, "/metrics": {"get": metrics}},
        "components": {"schemas": schemas["$defs"], "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }
