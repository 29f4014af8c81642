"""What programs may rely on, as lines of text. `python -m tests.support.surface` prints today's."""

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

# Of the exported classes' other members, only those that the manual lists are public.
MEMBERS = {
    "Plan": "found levels gap",
    "Trace": "step start end gaps dated __len__ __iter__",
    "Verdict": "__bool__",
    "Summary": "__str__",
}
BODIES = (controller_app.ModelChoice, controller_app.HoldChoice, SolveRequest, Health, Settings)


def commands(group=main, name="lowtide"):
    for word, command in group.commands.items():
        yield f"{name} {word}", command
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} {word}")


def _python():
    for name in lowtide.__all__:
        thing = getattr(lowtide, name)
        yield f"python {name}" + (
            f"({thing.__base__.__name__})" if isinstance(thing, type) and issubclass(thing, Exception) else ""
        )
        if inspect.isfunction(thing):
            for position, each in enumerate(inspect.signature(thing).parameters.values()):
                place = position if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.name.lower()
                yield f"python {name} {place} {each.name}" + (
                    " required" if each.default is each.empty else f"={each.default!r}"
                )
        elif issubclass(thing, BaseModel):
            yield from (f"python {name}.{field}" for field in thing.model_fields)
        yield from (f"python {name}.{each}" for each in MEMBERS.get(name, "").split() if hasattr(thing, each))


def _flags():
    for name, command in commands():
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        yield from (f"{name} argument {i}" + " required" * each.required for i, each in enumerate(arguments))
        yield from (
            f"{name} {each.opts[0]}" + (" required" if each.required else f" {each.to_info_dict()['default']}")
            for each in command.params
            if each not in arguments
        )


def _keys(data, path):
    for key, value in data.items():
        yield f"{path}.{key}"
        inner = value[0] if isinstance(value, list) and value else value
        yield from _keys(inner, f"{path}.{key}") if isinstance(inner, dict) else ()


def _http():
    apps = {"controller": controller_app.create_app(*[Mock()] * 4, None), "optimizer": optimizer_app.create_app(Mock())}
    for name, app in apps.items():
        rules = (rule for rule in app.url_map.iter_rules() if not rule.rule.startswith(("/static", "/v1/map")))
        yield from (f"{name} {method} {rule.rule}" for rule in rules for method in rule.methods - {"HEAD", "OPTIONS"})
    net = FakeNetwork(mesh("abc", nodes={node: {"domain": "x"} for node in "abc"})).start().settle()
    yield from _keys(snapshot := net.status, "status")
    yield from _keys(status.route(net.core, "a", "b"), "route")
    yield from (f"history.{key}" for link in (None, "ab") for key in History(net.core).series(link))
    yield from (f"body {kind.__name__}.{key}" for kind in BODIES for key in kind.model_fields)
    (solver := OptimizerMetrics()).note(net.core.policy.intent.plan)
    lines = (
        (Metrics().text(snapshot) + solver.text(Health(workers=1, solving=0, waiting=0, queue=0))).decode().splitlines()
    )
    yield from (f"metric {line[7:]}" for line in lines if line.startswith("# TYPE lowtide"))


def surface():
    return sorted({*_python(), *_flags(), *_http()})


if __name__ == "__main__":
    print("\n".join(surface()))
