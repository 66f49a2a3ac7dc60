"""A table of text, before it is laid out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import ceil

from closefqr.report.tables.escape import as_line


@dataclass(frozen=True)
class Row:
    """A label and its cells.

    ``indent`` counts the rows that it stands under, ``rule`` parts it from the row above, and
    ``merged`` lets equal neighbours share one cell.
    """

    label: str
    cells: Sequence[str] = ()
    indent: int = 0
    rule: bool = False
    merged: bool = False

    def runs(self) -> list[tuple[str, int]]:
        """Return each cell's text, with the number of columns that it spans."""
        cells = map(as_line, self.cells)
        if not self.merged:
            return [(text, 1) for text in cells]
        return [(text, len(list(run))) for text, run in groupby(cells)]


@dataclass(frozen=True)
class TextTable:
    """Rows under rows of headings. Columns are ``centred`` if they mix kinds of cell."""

    header: Sequence[Row]
    rows: Sequence[Row]
    centred: bool = False

    @property
    def size(self) -> int:
        """The number of columns beside the labels."""
        return len(self.header[0].cells)

    def cells(self, row: Row) -> list[str]:
        """Return a row's label and all its cells."""
        return [as_line(c) for c in (row.label, *row.cells, *[""] * (self.size - len(row.cells)))]

    def widths(self) -> list[int]:
        """Return the width of each column of cells, with the gap before it."""
        needs = [
            [ceil((len(text) + 2) / span) for text, span in row.runs() for _ in range(span)]
            for row in (*self.header, *self.rows)
        ]
        return [max(column) for column in zip(*filter(None, needs), strict=True)]

    def label_width(self) -> int:
        """Return the width of the labels that have cells beside them."""
        rows = (*self.header, *self.rows)
        return max(len(row.label) + 2 * row.indent for row in rows if any(row.cells))

    def panels(self, room: int) -> Iterator[TextTable]:
        """Split the columns evenly among as few tables as fit in the room."""
        widths = self.widths()
        for number in range(1, self.size + 1):
            step = ceil(self.size / number)
            parts = [slice(first, first + step) for first in range(0, self.size, step)]
            if all(sum(widths[part]) <= room for part in parts):
                break
        for part in parts:
            yield replace(
                self,
                header=[replace(row, cells=row.cells[part]) for row in self.header],
                rows=[replace(row, cells=row.cells[part]) for row in self.rows],
            )
