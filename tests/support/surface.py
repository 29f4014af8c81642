"""List what other programs may rely on: the Python API, the commands' flags, and the HTTP routes, keys and metrics.

Each item is a line of text. Every release keeps its list under tests/releases/, and the tests check that no line of it
has gone, and that the manual mentions every item. `python -m tests.support.surface` prints the current list.
"""

import inspect
from unittest.mock import Mock

import click
from pydantic import BaseModel

import lowtide
from lowtide.cli import main
from lowtide_controller.core import status
from lowtide_controller.monitoring.history import History
from lowtide_controller.web import app as controller_app
from lowtide_controller.web.metrics import Metrics
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.service import app as optimizer_app
from lowtide_optimizer.service.metrics import Metrics as OptimizerMetrics
from lowtide_optimizer.service.schemas import Health, SolveRequest
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh

# Apart from their fields, only these members of the exported classes are public. They are those that the manual lists.
PUBLIC_MEMBERS = {
    "Plan": ["found", "levels", "gap"],
    "Trace": ["step", "start", "end", "gaps", "dated", "__len__", "__iter__"],
    "Verdict": ["__bool__"],
    "Summary": ["__str__"],
}
HTTP_BODIES = (controller_app.ModelChoice, controller_app.HoldChoice, SolveRequest, Health, Settings)
DASHBOARD_ROUTES = ("/static", "/v1/map")  # the dashboard's own, which may change


def surface():
    """Return all the lines, sorted."""
    return sorted({*_python_api(), *_command_lines(), *_routes(), *_json_keys_and_metrics()})


def commands(group=main, name="lowtide"):
    """Yield the full name and the click object of every command, including those within groups."""
    for word, command in group.commands.items():
        yield f"{name} {word}", command
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} {word}")


def _python_api():
    """Yield a line for each exported name, and for each of its parameters, fields and public members."""
    for name in lowtide.__all__:
        exported = getattr(lowtide, name)
        if isinstance(exported, type) and issubclass(exported, Exception):
            yield f"python {name}({exported.__base__.__name__})"
        else:
            yield f"python {name}"
        if inspect.isfunction(exported):
            yield from _parameters(name, exported)
        elif issubclass(exported, BaseModel):
            yield from (f"python {name}.{field}" for field in exported.model_fields)
        for member in PUBLIC_MEMBERS.get(name, []):
            if hasattr(exported, member):
                yield f"python {name}.{member}"


def _parameters(name, function):
    """Yield a line for each parameter of a function, with its position or its kind, and its default."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = position if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name.lower()
        default = " required" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"python {name} {place} {parameter.name}{default}"


def _command_lines():
    """Yield a line for each argument and option of each command, with whether it is required or else its default."""
    for name, command in commands():
        arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
        options = [parameter for parameter in command.params if parameter not in arguments]
        for position, argument in enumerate(arguments):
            required = " required" if argument.required else ""
            yield f"{name} argument {position}{required}"
        for option in options:
            default = "required" if option.required else option.to_info_dict()["default"]
            yield f"{name} {option.opts[0]} {default}"


def _routes():
    """Yield a line for each method of each HTTP route of the two services."""
    apps = {
        "controller": controller_app.create_app(Mock(), Mock(), Mock(), Mock(), token=None),
        "optimizer": optimizer_app.create_app(Mock()),
    }
    for name, app in apps.items():
        for rule in app.url_map.iter_rules():
            if not rule.rule.startswith(DASHBOARD_ROUTES):
                yield from (f"{name} {method} {rule.rule}" for method in rule.methods - {"HEAD", "OPTIONS"})


def _json_keys_and_metrics():
    """Yield a line for each key of the HTTP bodies and for each metric, as a small network with a plan shows them."""
    net = FakeNetwork(mesh("abc", nodes={node_id: {"domain": "x"} for node_id in "abc"})).start().settle()
    history = History(net.core)
    yield from _keys(net.status, "status")
    yield from _keys(status.route(net.core, "a", "b").to_json(), "route")
    yield from _keys(history.of_network().to_json(), "history")
    yield from _keys(history.of_link("ab").to_json(), "history")
    for body in HTTP_BODIES:
        yield from (f"body {body.__name__}.{key}" for key in body.model_fields)
    yield from _metric_names(net.core)


def _keys(data, path):
    """Yield the dotted path of every key in some JSON. The first item of a list stands for all of them."""
    for key, value in data.items():
        yield f"{path}.{key}"
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict):
            yield from _keys(inner, f"{path}.{key}")


def _metric_names(core):
    """Yield a line with the name and the type of each metric of the two services."""
    optimizer_metrics = OptimizerMetrics()
    optimizer_metrics.record(core.policy.intent.plan)
    text = Metrics().render(status.snapshot(core))
    text += optimizer_metrics.render(Health(workers=1, solving=0, waiting=0, queue=0))
    for line in text.decode().splitlines():
        if line.startswith("# TYPE lowtide"):
            yield f"metric {line.removeprefix('# TYPE ')}"


if __name__ == "__main__":
    print("\n".join(surface()))
