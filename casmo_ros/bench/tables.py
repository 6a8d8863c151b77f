"""How every benchmark prints its figures."""

from __future__ import annotations

from typing import Sequence


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """As Markdown, which also reads well in a terminal."""
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    print(f"\n{title}\n")
    for row in (header, ["-" * width for width in widths], *rows):
        print("| " + " | ".join(text.ljust(width) for text, width in zip(row, widths)) + " |")


def estimate_text(mean: float, margin: float | None, published: float | None, digits: int) -> str:
    text = f"{mean:.{digits}f}" + ("" if margin is None else f" +/- {margin:.{digits}f}")
    return text + ("" if published is None else f" ({published:g})")
