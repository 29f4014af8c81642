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


def format_columns(header: Sequence[str], rows: Sequence[Sequence[str]], text_column_count: int) -> str:
    """Return a header and rows in columns.

    The first `text_column_count` columns hold text, and are aligned left. The others are aligned right.
    """
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = []
    for row in (header, *rows):
        cells = []
        for column_index, (cell, width) in enumerate(zip(row, widths, strict=True)):
            is_text_column = column_index < text_column_count
            alignment = "<" if is_text_column else ">"
            cells.append(f"{cell:{alignment}{width}}")
        lines.append(COLUMN_GAP.join(cells).rstrip())
    return "\n".join(lines)
