"""The layout of the summaries that commands print."""

from __future__ import annotations

from collections.abc import Sequence


def table(title: str, rows: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join([title, *(f"  {label:{width}}  {text}" for label, text in rows)])


def grid(header: Sequence[str], rows: Sequence[Sequence[str]], left: int) -> str:
    """Columns of text. The first `left` are aligned to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(row: Sequence[str]) -> str:
        return "  ".join(f"{cell:{'<' if k < left else '>'}{widths[k]}}" for k, cell in enumerate(row)).rstrip()

    return "\n".join(map(line, (header, *rows)))
