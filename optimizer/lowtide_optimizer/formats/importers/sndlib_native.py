"""Parse SNDlib's "native" text format into the tree of its XML format, so that `sndlib` can read both alike.

    ?SNDlib native format; type: network; version: 1.0
    META (
      unit = MBITPERSEC
    )
    NODES (
      ams ( 4.9 52.4 )
      ber
    )
    LINKS (
      L1 ( ams ber ) 1000 0 0 0 ( 2500 10 )     # installed capacity, three costs, and modules that could be added
    )
    DEMANDS (
      D1 ( ams ber ) 1 12.5 UNLIMITED           # routing unit, value (the traffic rate), and longest path allowed
    )

SNDlib is a public library of network design problems. A link's "modules" are capacities that could be bought, each
followed by its price. The costs are prices too, and not OSPF's; none of them is read. Other sections are skipped.

Throughout, the variable `line` is a line's number, counted from 1, and `text` or `raw_text` is its content. An
`Element` is one XML element, which remembers its line number for error messages.
"""

from __future__ import annotations

import re

from lowtide_optimizer.formats.text.reading import TextFile
from lowtide_optimizer.formats.text.tree import Element

# A line that only this format has: one that begins with "?SNDlib native", "NODES (" or "DEMANDS (".
SIGNATURE = re.compile(r"^[^\S\n]*(\?SNDlib native|(NODES|DEMANDS)[^\S\n]*\()", re.IGNORECASE | re.MULTILINE)

# The patterns below match a line in which exactly one space separates all words and brackets.
_WORD = r"[^\s()]+"
_ID_AND_ENDS = rf"(?P<id>{_WORD}) \( (?P<source>{_WORD}) (?P<target>{_WORD}) \)"
# "NODES (", or "NODES ( )" for a section that ends at once
SECTION_START = re.compile(r"(?P<name>\w+) \((?P<end> \))?")
# "ams ( 4.9 52.4 )", "ams ( )" or "ams"
NODE_LINE = re.compile(rf"(?P<id>{_WORD})( \(( (?P<x>\S+) (?P<y>\S+))? \))?")
# "L1 ( ams ber ) 1000 0 0 0 ( 2500 10 )". The `{{3}}`, which the f-string turns into `{3}`, skips the three costs.
LINK_LINE = re.compile(rf"{_ID_AND_ENDS} (?P<capacity>{_WORD})( {_WORD}){{3}} \((?P<modules>( {_WORD} {_WORD})*) \)")
# "D1 ( ams ber ) 1 12.5 UNLIMITED". The `value`, here 12.5, is the traffic rate. The words around it are skipped.
DEMAND_LINE = re.compile(rf"{_ID_AND_ENDS} {_WORD} (?P<value>{_WORD}) {_WORD}")

# For each section, the pattern of its lines, and how an error describes them.
LINE_FORMS = {
    "nodes": (NODE_LINE, "ID ( X Y )"),
    "links": (LINK_LINE, "ID ( SOURCE TARGET ) CAPACITY COST COST COST ( CAPACITY COST ... )"),
    "demands": (DEMAND_LINE, "ID ( SOURCE TARGET ) UNIT VALUE LENGTH"),
}


def parse(file: TextFile) -> Element:
    """Parse a native file, and return the <network> element that the same file would have in XML."""
    structure = Element("networkstructure", line=1)
    root = Element("network", line=1, children=[structure])
    section = root  # the section that is being read, once one has begun
    bracket_depth = 0  # 0 between two sections
    for line, raw_text in enumerate(file.read().split("\n"), 1):
        text = _normalize_line(raw_text)
        if not text or text.startswith("?"):
            continue
        if bracket_depth <= 0:
            start = SECTION_START.fullmatch(text)
            if start is None:
                # The `.40` quotes at most 40 characters, to keep the message short.
                raise file.error(line, f"a section such as `NODES (` is wanted, not {raw_text.strip()!r:.40}")
            section = Element(start["name"].lower(), line)
            parent = structure if section.tag in ("nodes", "links") else root
            parent.children.append(section)
            bracket_depth = 0 if start["end"] else 1
        elif section.tag == "meta" and "=" in text:
            section.children.append(_parse_meta_line(line, raw_text))
        elif section.tag in LINE_FORMS and text != ")":
            section.children.append(_parse_entry(file, line, section.tag, text))
        else:
            bracket_depth += text.count("(") - text.count(")")
    if bracket_depth > 0:
        raise file.error(section.line, f"the file ends inside {section.tag.upper()}")
    return root


def _normalize_line(raw_text: str) -> str:
    """A line without its comment, and with one space between all its words and brackets."""
    without_comment = raw_text.partition("#")[0]
    return " ".join(without_comment.replace("(", " ( ").replace(")", " ) ").split())


def _parse_meta_line(line: int, raw_text: str) -> Element:
    """Turn a line such as `unit = MBITPERSEC` into <unit>MBITPERSEC</unit>."""
    key, _, value = raw_text.partition("=")
    value_without_comment = value.partition("#")[0]
    return Element(key.strip().lower(), line, text=value_without_comment.strip())


def _parse_entry(file: TextFile, line: int, section_name: str, text: str) -> Element:
    """Turn a line of NODES, LINKS or DEMANDS into a <node>, a <link> or a <demand>."""
    pattern, description = LINE_FORMS[section_name]
    fields = pattern.fullmatch(text)
    if fields is None:
        # The `.80` quotes at most 80 characters, to keep the message short.
        raise file.error(line, f"a line of {section_name.upper()} must read `{description}`, not {text!r:.80}")

    def leaf(tag: str, value: str) -> Element:
        return Element(tag, line, text=value)

    def branch(tag: str, *children: Element) -> Element:
        return Element(tag, line, children=list(children))

    if section_name == "nodes":
        entry = branch("node")
        if fields["x"]:
            entry.children.append(branch("coordinates", leaf("x", fields["x"]), leaf("y", fields["y"])))
    elif section_name == "links":
        module_capacities = fields["modules"].split()[::2]  # each is followed by its cost
        modules = [branch("addmodule", leaf("capacity", capacity)) for capacity in module_capacities]
        entry = branch(
            "link",
            leaf("source", fields["source"]),
            leaf("target", fields["target"]),
            branch("preinstalledmodule", leaf("capacity", fields["capacity"])),
            branch("additionalmodules", *modules),
        )
    else:
        entry = branch(
            "demand",
            leaf("source", fields["source"]),
            leaf("target", fields["target"]),
            leaf("demandvalue", fields["value"]),
        )
    entry.attributes["id"] = fields["id"]
    return entry
