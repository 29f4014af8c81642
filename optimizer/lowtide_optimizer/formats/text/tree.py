"""Parse XML and GML into one kind of tree, in which each element knows its line, for messages.

GML, the Graph Modelling Language, is a text format for graphs. These two give the same tree:

    <node><id>0</id><label>Bern</label></node>      XML
    node [ id 0 label "Bern" ]                      GML

An XML file's own entities are never expanded, and nothing that it refers to is fetched.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from lowtide_optimizer.formats.text.reading import TextFile

# These bound the memory that a file can take. Real networks are far below both.
MAX_DEPTH = 100
MAX_ELEMENTS = 5_000_000

XML_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")  # <?xml version="1.0"?>, with any empty lines before it
GML_TOKEN = re.compile(
    r"""
      \#[^\n]*          # a comment
    | "[^"]*"?          # a string, whose closing quote may be missing
    | [\[\]]            # a bracket
    | [^\s\[\]"]+       # a key or a number
    | \n                # kept as a token, to count the lines
    """,
    re.VERBOSE,
)
GML_KEY = re.compile(r"[A-Za-z_][\w.]*")  # such as LinkSpeedRaw


@dataclass(slots=True)
class Element:
    """An XML element, or a GML key with its value. A "path" is a series of tags that leads down from an element."""

    tag: str  # in lower case, with no namespace
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""  # trimmed
    children: list[Element] = field(default_factory=list)

    def find_all(self, *path: str) -> Iterator[Element]:
        """Yield every element at a path. `find_all("nodes", "node")` gives each <node> of each <nodes> child."""
        for child in self.children:
            if child.tag != path[0]:
                continue
            if len(path) == 1:
                yield child
            else:
                yield from child.find_all(*path[1:])

    def find(self, *path: str) -> Element | None:
        """The first element at a path, if there is one."""
        return next(self.find_all(*path), None)

    def find_text(self, *path: str) -> str:
        """The text of the first element at a path, or an empty string if there is none."""
        element = self.find(*path)
        return element.text if element else ""

    def attribute(self, name: str) -> str:
        """An attribute's trimmed value, or an empty string if the element does not have it."""
        return self.attributes.get(name, "").strip()


class _TreeBuilder:
    """Builds a tree from the starts and ends of its elements, within the limits on its depth and size."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._element_count = 0
        self.document = Element("", 0)  # the parent of the file's outermost elements
        self._open_elements = [self.document]  # from the outermost to the innermost

    @property
    def innermost(self) -> Element:
        """The element that is being read, or `document` if every element has ended."""
        return self._open_elements[-1]

    def start_element(self, tag: str, line: int, attributes: dict[str, str]) -> None:
        self._element_count += 1
        if len(self._open_elements) > MAX_DEPTH:
            raise self._file.error(line, f"is nested deeper than the limit of {MAX_DEPTH}")
        if self._element_count > MAX_ELEMENTS:
            raise self._file.error(line, f"has more than the limit of {MAX_ELEMENTS:,} elements")
        tag_without_namespace = tag.rpartition(":")[2]
        element = Element(tag_without_namespace.lower(), line, attributes)
        self._open_elements[-1].children.append(element)
        self._open_elements.append(element)

    def end_element(self, text: str = "") -> None:
        element = self._open_elements.pop()
        element.text = text.strip()


def parse_xml(file: TextFile) -> Element:
    """Parse an XML file, and return its root element. A file that declares entities or attributes is refused."""
    parser = expat.ParserCreate()
    builder = _TreeBuilder(file)
    text_pieces: list[list[str]] = []  # for each open element, its text so far

    def on_start(tag: str, attributes: dict[str, str]) -> None:
        builder.start_element(tag, parser.CurrentLineNumber, attributes)
        text_pieces.append([])

    def on_text(text: str) -> None:
        text_pieces[-1].append(text)

    def on_end(_tag: str) -> None:
        builder.end_element("".join(text_pieces.pop()))

    def refuse_declaration(*_details: object) -> None:
        raise file.error(parser.CurrentLineNumber, "declares an entity or attribute, and those are not expanded")

    parser.buffer_text = True
    parser.StartElementHandler = on_start
    parser.CharacterDataHandler = on_text
    parser.EndElementHandler = on_end
    parser.EntityDeclHandler = refuse_declaration
    parser.AttlistDeclHandler = refuse_declaration
    parser.SkippedEntityHandler = refuse_declaration

    # The XML declaration is dropped: the text is already decoded, and expat would refuse it after an empty line. Its
    # newlines stay, to keep the line numbers right.
    text = XML_DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), file.read())
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise file.error(error.lineno, f"not valid XML: {expat.ErrorString(error.code)}") from None
    return builder.document.children[0]


def parse_gml(file: TextFile) -> Element:
    """Parse a GML file, and return an element with no tag whose children are the file's outermost keys.

    networkx is not used for this. It refuses the parallel edges and repeated labels of a third of the Topology Zoo,
    and it gives no line numbers.
    """
    builder = _TreeBuilder(file)
    expects_value = False  # a key has just been read
    for line, token in _gml_tokens(file.read()):
        if expects_value and token == "[":
            expects_value = False  # the key's element stays open until the closing bracket
        elif expects_value and token != "]":
            builder.end_element(_gml_value(file, line, token))
            expects_value = False
        elif not expects_value and token == "]" and builder.innermost is not builder.document:
            builder.end_element()
        elif not expects_value and GML_KEY.fullmatch(token):
            builder.start_element(token, line, {})
            expects_value = True
        else:
            wanted = "value" if expects_value else "key"
            raise file.error(line, f"not valid GML: a {wanted} is wanted, not {token!r:.40}")
    unclosed = builder.innermost
    if unclosed is not builder.document:
        raise file.error(unclosed.line, f"not valid GML: the file ends inside this {unclosed.tag}")
    return builder.document


def _gml_tokens(text: str) -> Iterator[tuple[int, str]]:
    """Yield each key, value and bracket, with the line that it begins on."""
    line = 1
    for match in GML_TOKEN.finditer(text):
        token = match[0]
        if token[0] not in "#\n":
            yield line, token
        line += token.count("\n")


def _gml_value(file: TextFile, line: int, token: str) -> str:
    """A value's text, without its quotes, and with escapes such as &#252; undone."""
    if token[0] == '"' and not token[1:].endswith('"'):
        raise file.error(line, "not valid GML: a quote is not closed")
    return html.unescape(token.strip('"'))
