"""XML and GML, as a tree that knows its lines. Entities are never expanded, and nothing is fetched."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from lowtide_optimizer.formats.text.reading import File

DEEPEST, MOST_ELEMENTS = 100, 5_000_000
GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+|\n')


@dataclass(slots=True)
class Element:
    tag: str  # in lower case, with no namespace
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""
    children: list[Element] = field(default_factory=list)

    def all(self, *path: str) -> Iterator[Element]:
        for child in self.children:
            if child.tag == path[0]:
                yield from child.all(*path[1:]) if path[1:] else [child]

    def first(self, *path: str) -> Element | None:
        return next(self.all(*path), None)

    def value(self, *path: str) -> str:
        """The text at a path, or nothing."""
        return found.text if (found := self.first(*path)) else ""

    def get(self, attribute: str) -> str:
        return self.attributes.get(attribute, "").strip()


class _Builder:
    def __init__(self, file: File) -> None:
        self._file, self._count = file, 0
        self.open = [Element("", 0)]

    def start(self, tag: str, line: int, attributes: dict[str, str]) -> Element:
        self._count += 1
        if len(self.open) > DEEPEST:
            raise self._file.error(line, f"is nested deeper than the limit of {DEEPEST}")
        if self._count > MOST_ELEMENTS:
            raise self._file.error(line, f"has more than the limit of {MOST_ELEMENTS:,} elements")
        self.open[-1].children.append(element := Element(tag.rpartition(":")[2].lower(), line, attributes))
        self.open.append(element)
        return element


def read_xml(file: File) -> Element:
    parser, builder, texts = expat.ParserCreate(), _Builder(file), list[list[str]]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag, parser.CurrentLineNumber, attributes)
        texts.append([])

    def end(_: str) -> None:
        builder.open.pop().text = "".join(texts.pop()).strip()

    def refuse(*_: object) -> None:
        raise file.error(parser.CurrentLineNumber, "declares an entity or attribute, and those are not expanded")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: texts[-1].append(text)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
    # The declaration's encoding is spent, and it would not stand after an empty line.
    text = re.sub(r"\A\s*<\?xml[^>]*>", lambda match: "\n" * match[0].count("\n"), file.text())
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise file.error(error.lineno, f"not valid XML: {expat.ErrorString(error.code)}") from None
    return builder.open[0].children[0]


def read_gml(file: File) -> Element:
    """networkx refuses the parallel edges and repeated labels of a third of the Topology Zoo, and gives no lines."""
    builder, line, has_key = _Builder(file), 1, False
    for token in (match[0] for match in GML_TOKEN.finditer(file.text())):
        if token[0] in "#\n":
            pass
        elif has_key and token != "]":
            if token[0] == '"' and not token[1:].endswith('"'):
                raise file.error(line, "not valid GML: a quote is not closed")
            if token != "[":
                builder.open.pop().text = html.unescape(token.strip('"')).strip()
            has_key = False
        elif token == "]" and not has_key and len(builder.open) > 1:
            builder.open.pop()
        elif not has_key and re.fullmatch(r"[A-Za-z_][\w.]*", token):
            builder.start(token, line, {})
            has_key = True
        else:
            raise file.error(line, f"not valid GML: a {'value' if has_key else 'key'} is wanted, not {token!r:.40}")
        line += token.count("\n")
    if len(builder.open) > 1:
        raise file.error(builder.open[-1].line, f"not valid GML: the file ends inside this {builder.open[-1].tag}")
    return builder.open[0]
