"""YAML and JSON documents, read into values with errors that give the line."""

from __future__ import annotations

import json
from typing import Any

import yaml

from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.reading import File, opened
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.values import Place, V, dotted, validate

MOST_YAML_VALUES = 1_000_000


def read_document(path: FilePath, kind: type[V]) -> V:
    with opened(path) as file:
        return parse_document(file, kind)


def parse_document(file: File, kind: type[V]) -> V:
    path, text = file.name, file.text()
    try:
        data = _parse(path, text)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply, or an alias refers to itself") from None

    def name_place(place: Place) -> str:
        line = _line_of(text, place)
        return str(path) + (f", line {line}" if line else "") + (f": {dotted(place)}" if place else "")

    return validate(kind, data, name_place)


def _parse(path: FilePath, text: str) -> Any:
    json_error = None
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text, object_pairs_hook=lambda pairs: _json_mapping(path, pairs))
        except json.JSONDecodeError as error:  # it may still be YAML in flow style
            json_error = InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}")
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{path}: holds a number with too many digits") from None
    try:
        return _YamlData(path).of(yaml.compose(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise json_error or InputError(f"{path}{where}: not valid YAML: {error.problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: holds a control character") from None


def _json_mapping(path: FilePath, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"{path}: the key {key!r} appears twice in one object")
        # As text, `true` is still a flag where one is wanted, but cannot pass for the number 1.
        mapping[key] = str(value).lower() if isinstance(value, bool) else value
    return mapping


class _YamlData:
    """Plain data from a YAML tree. Scalars stay text, so that the ids `007` and `no` survive."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._values = 0

    def of(self, node: yaml.Node | None) -> Any:
        self._values += 1
        if self._values > MOST_YAML_VALUES:
            raise InputError(f"{self._path}: expands to more than the limit of {MOST_YAML_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [self.of(item) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node)
        return node.value if node else None

    def _mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = str(self.of(key_node))
            if key in own:
                raise InputError(f"{self._path}, line {key_node.start_mark.line + 1}: the key {key!r} appears twice")
            own[key] = None if _is_null(key, value_node) else self.of(value_node)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise InputError(f"{self._path}, line {node.start_mark.line + 1}: << can only merge mappings")
            own = other | own
        return own


def _is_null(key: str, node: yaml.Node) -> bool:
    if not isinstance(node, yaml.ScalarNode) or node.style:
        return False
    return node.value in ("", "~") or (node.value == "null" and key not in ("id", "a", "b"))


def _line_of(text: str, place: Place) -> int | None:
    """The line of the deepest part of a place that the document has. JSON is YAML, tabs aside."""
    try:
        node = yaml.compose(text.replace("\t", " "), yaml.BaseLoader) if len(text) < 2**19 else None
    except (yaml.YAMLError, RecursionError):
        return None
    line = None
    for step in place:
        if isinstance(node, yaml.SequenceNode) and isinstance(step, int) and step < len(node.value):
            marked = node = node.value[step]
        elif isinstance(node, yaml.MappingNode) and (found := [kv for kv in node.value if kv[0].value == step]):
            marked, node = found[0]
        else:
            break
        line = marked.start_mark.line + 1
    return line
