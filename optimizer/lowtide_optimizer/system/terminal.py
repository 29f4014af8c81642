"""Lay out plain text in aligned columns, for the summaries that commands print."""

from __future__ import annotations

from collections.abc import Sequence

COLUMN_GAP = "  "


def format_summary(title: str, rows: Sequence[tuple[str, str]]) -> str:
    """Return a title, and under it an indented line for each (label, text) row, with the texts aligned."""
    label_width = max(len(label) for label, _ in rows)
    lines = [title]
    for label, text in rows:
        lines.append(f"  {label:{label_width}}{COLUMN_GAP}{text}")
    return "\n".join(lines)


def format_columns(header: Sequence[str], rows: Sequence[Sequence[str]], left: int) -> str:
    """Return a header and rows in columns. The first `left` columns are aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = []
    for row in (header, *rows):
        cells = []
        for i, cell in enumerate(row):
            alignment = "<" if i < left else ">"
            cells.append(f"{cell:{alignment}{widths[i]}}")
        lines.append(COLUMN_GAP.join(cells).rstrip())
    return "\n".join(lines)
