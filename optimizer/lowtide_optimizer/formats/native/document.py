"""Read a YAML or JSON document into a validated value, such as a network or a plan, with errors that give the line.

    nodes:                              {"nodes": [
      - {id: 007}                         {"id": "007"},
      - {id: no, dpid: 0x1f}              {"id": "no", "dpid": 31}]}

YAML's own rules would turn the ids 007 and no into a number and a boolean. So scalars are kept as text here, and the
pydantic model converts each one to the type of its field. A "place" is the keys and indices that lead to one part of a
document, such as ("links", 3, "cable_mbps").
"""

from __future__ import annotations

import json
from typing import Any

import yaml

from lowtide_optimizer.formats.text.archives import FilePath
from lowtide_optimizer.formats.text.reading import TextFile, open_text_file
from lowtide_optimizer.model.errors import InputError
from lowtide_optimizer.model.values import FieldPath, ValueT, format_field_path, validate

MAX_YAML_VALUES = 1_000_000  # aliases of aliases can make a tiny file expand to billions
# Finding an error's line means parsing the text again as YAML, which is slow. In a longer text, errors have no line.
MAX_CHARACTERS_TO_FIND_LINE = 2**19
ID_KEYS = ("id", "a", "b")  # their values are ids, so the word null is a name there
YAML_MERGE_KEY = "<<"


def read_document(path: FilePath, kind: type[ValueT]) -> ValueT:
    """Read the YAML or JSON file at a path, and validate it as a value of the class `kind`."""
    with open_text_file(path) as file:
        return parse_document(file, kind)


def parse_document(file: TextFile, kind: type[ValueT]) -> ValueT:
    """Parse an open YAML or JSON file, and validate it as a value of the class `kind`."""
    text = file.read()
    try:
        data = _parse_json_or_yaml(file, text)
    except RecursionError:
        raise file.error(None, "is nested too deeply, or an alias refers to itself") from None

    def describe_place(place: FieldPath) -> str:
        file_and_line = file.place(_line_of(text, place))
        return f"{file_and_line}: {format_field_path(place)}" if place else file_and_line

    return validate(kind, data, describe_place)


def _parse_json_or_yaml(file: TextFile, text: str) -> Any:
    """The document as plain data. One that looks like JSON, but is neither JSON nor YAML, gets JSON's error."""
    json_error = None
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text, object_pairs_hook=lambda pairs: _json_object(file, pairs))
        except json.JSONDecodeError as error:  # it may still be YAML in flow style
            place = f"{file.name}, line {error.lineno}, column {error.colno}"
            json_error = InputError(f"{place}: not valid JSON: {error.msg}")
        except InputError:  # a repeated key, which must not be taken for the ValueError below
            raise
        except ValueError:
            raise file.error(None, "holds a number with too many digits") from None
    try:
        return _YamlConverter(file).to_data(yaml.compose(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        if json_error is not None:
            raise json_error from None
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise file.error(line, f"not valid YAML: {error.problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise file.error(line, "holds a control character") from None


def _json_object(file: TextFile, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict of a JSON object's pairs, and refuse a key that is repeated."""
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise file.error(None, f"the key {key!r} appears twice in one object")
        # As text, `true` is still a boolean where one is wanted, but cannot pass for the number 1.
        mapping[key] = str(value).lower() if isinstance(value, bool) else value
    return mapping


class _YamlConverter:
    """Converts PyYAML's tree of nodes to dicts, lists and strings, and counts them as it expands aliases."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._value_count = 0

    def to_data(self, node: yaml.Node | None) -> Any:
        """Convert a YAML node and all below it. Raise an `InputError` once there are over `MAX_YAML_VALUES` values."""
        self._value_count += 1
        if self._value_count > MAX_YAML_VALUES:
            raise self._file.error(None, f"expands to more than the limit of {MAX_YAML_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [self.to_data(item) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._to_dict(node)
        return node.value if node else None

    def _to_dict(self, node: yaml.MappingNode) -> dict[str, Any]:
        """Convert a mapping, and add the keys that it lacks from the mappings that it merges with `<<`."""
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = str(self.to_data(key_node))
            if key in mapping:
                raise self._file.error(_first_line(key_node), f"the key {key!r} appears twice")
            mapping[key] = None if _is_null(key, value_node) else self.to_data(value_node)

        to_merge = mapping.pop(YAML_MERGE_KEY, [])
        if not isinstance(to_merge, list):
            to_merge = [to_merge]
        for inherited in to_merge:
            if not isinstance(inherited, dict):
                raise self._file.error(_first_line(node), "<< can only merge mappings")
            mapping = inherited | mapping
        return mapping


def _is_null(key: str, node: yaml.Node) -> bool:
    """Whether a key's value is YAML's null: nothing, ~ or null, without quotes."""
    if not isinstance(node, yaml.ScalarNode) or node.style:
        return False
    return node.value in ("", "~") or (node.value == "null" and key not in ID_KEYS)


def _first_line(node: yaml.Node) -> int:
    """The line that a node begins on, counted from 1."""
    return int(node.start_mark.line) + 1


def _line_of(text: str, place: FieldPath) -> int | None:
    """The line of a place, or of as much of the place as the document has. None if no line can be found."""
    if len(text) >= MAX_CHARACTERS_TO_FIND_LINE:
        return None
    try:
        node = yaml.compose(text.replace("\t", " "), yaml.BaseLoader)  # but for its tabs, JSON is YAML too
    except (yaml.YAMLError, RecursionError):
        return None
    line = None
    for key_or_index in place:
        if isinstance(node, yaml.SequenceNode) and isinstance(key_or_index, int) and key_or_index < len(node.value):
            node = node.value[key_or_index]
            line = _first_line(node)
        elif isinstance(node, yaml.MappingNode) and (entry := _find_entry(node, key_or_index)):
            key_node, node = entry
            line = _first_line(key_node)
        else:
            break
    return line


def _find_entry(mapping: yaml.MappingNode, key: str | int) -> tuple[yaml.Node, yaml.Node] | None:
    """The nodes of a key and of its value, if the mapping has that key."""
    for key_node, value_node in mapping.value:
        if key_node.value == key:
            return key_node, value_node
    return None
