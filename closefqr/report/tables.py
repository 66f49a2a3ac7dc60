"""Tables of text, and their layout as plain text, HTML, LaTeX and CSV."""

from __future__ import annotations

import csv
import io
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from math import ceil

from .escape import as_line, for_csv, for_html, for_latex

WIDTH = 78
#: Text keeps at least this much room for labels before it splits a table's columns.
LABEL_ROOM = 14
#: The width, in characters, that a LaTeX table may take on an ordinary page.
LATEX_WIDTH = 84


@dataclass(frozen=True)
class Row:
    """A label and its cells. ``indent`` counts the rows that it stands under; ``rule`` parts it
    from the row above.
    """

    label: str
    cells: Sequence[str] = ()
    indent: int = 0
    rule: bool = False


@dataclass(frozen=True)
class Table:
    """Rows under rows of headings."""

    header: Sequence[Row]
    rows: Sequence[Row]

    @property
    def size(self) -> int:
        """The number of columns beside the labels."""
        return len(self.header[0].cells)

    def cells(self, row: Row) -> list[str]:
        """Return a row's label and all its cells."""
        return [as_line(c) for c in (row.label, *row.cells, *[""] * (self.size - len(row.cells)))]

    def widths(self) -> list[int]:
        """Return the width of each column of cells, with the gap before it."""
        columns = zip(*(self.cells(row)[1:] for row in (*self.header, *self.rows)), strict=True)
        return [max(map(len, column)) + 2 for column in columns]

    def label_width(self) -> int:
        """Return the width of the labels that have cells beside them."""
        rows = (*self.header, *self.rows)
        return max(len(row.label) + 2 * row.indent for row in rows if any(row.cells))

    def panels(self, room: int) -> Iterator[Table]:
        """Split the columns evenly among as few tables as fit in the room."""
        widths = self.widths()
        for number in range(1, self.size + 1):
            step = ceil(self.size / number)
            parts = [slice(first, first + step) for first in range(0, self.size, step)]
            if all(sum(widths[part]) <= room for part in parts):
                break
        for part in parts:
            yield Table(
                [replace(row, cells=row.cells[part]) for row in self.header],
                [replace(row, cells=row.cells[part]) for row in self.rows],
            )


def _text_table(table: Table) -> list[str]:
    widths = table.widths()
    spare = WIDTH - sum(widths) - table.label_width()
    widths = [width + min(max(spare, 0) // (table.size + 1), 6) for width in widths]
    room = max(WIDTH - sum(widths), 4)

    def lines(row: Row) -> list[str]:
        (label, *cells), pad = table.cells(row), "  " * row.indent
        figures = "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        if len(pad + label) + 2 + len(figures.lstrip()) <= WIDTH:
            return [(pad + label + figures.lstrip().rjust(WIDTH - len(pad + label))).rstrip()]
        above = textwrap.wrap(label, WIDTH, initial_indent=pad, subsequent_indent=pad + "  ")
        return [*above, *filter(None, [(" " * room + figures).rstrip()])]

    text = [line for row in table.header for line in lines(row)] + ["-" * WIDTH]
    for row in table.rows:
        if row.rule:
            text.append("-" * WIDTH)
        text += lines(row)
    return text


class Summary:
    """Tables that print as text, show as HTML in a notebook, and export to LaTeX or CSV."""

    def __init__(
        self,
        title: str,
        facts: Sequence[tuple[str, str]],
        tables: Sequence[Table],
        notes: Sequence[str],
    ) -> None:
        self._title, self._tables, self._notes = title, tables, list(map(as_line, notes))
        self._facts = [(f"{name}:", as_line(value)) for name, value in facts]

    def _fact_rows(self) -> list[tuple[str, ...]]:
        half = ceil(len(self._facts) / 2)
        pairs = zip_longest(self._facts[:half], self._facts[half:], fillvalue=("", ""))
        return [(*left, *right) for left, right in pairs]

    def as_text(self) -> str:
        """Return plain text, 78 columns wide.

        Returns
        -------
        str

        Examples
        --------
        >>> import closefqr as cq
        >>> summary = cq.fqr("yield ~ irrig", cq.datasets.make_crop_yield()).fit().summary()
        >>> "irrig" in summary.as_text()
        True
        """
        half, blocks = (WIDTH - 4) // 2, []
        if self._facts:
            lines = []
            for name, value, other, its_value in self._fact_rows():
                right = other + its_value.rjust(half - len(other))
                if len(name) + len(value) < half:
                    lines.append(f"{name}{value.rjust(half - len(name))}    {right}".rstrip())
                else:
                    lines += [*textwrap.wrap(f"{name} {value}", WIDTH), right.rjust(WIDTH)]
            blocks.append(lines)
        for table in self._tables:
            room = WIDTH - min(table.label_width(), LABEL_ROOM)
            blocks += [_text_table(panel) for panel in table.panels(room)]
        text = [self._title.center(WIDTH).rstrip()] if self._title else []
        text.append("=" * WIDTH)
        for block in blocks:
            text += [*block, "=" * WIDTH]
        for note in self._notes:
            text += textwrap.wrap(note, WIDTH, subsequent_indent="  ")
        return "\n".join(text)

    def as_html(self) -> str:
        """Return HTML that takes its font and colours from the page.

        Returns
        -------
        str

        Examples
        --------
        >>> import closefqr as cq
        >>> summary = cq.fqr("yield ~ irrig", cq.datasets.make_crop_yield()).fit().summary()
        >>> "<table" in summary.as_html()
        True
        """
        line = "1px solid"

        def cell(tag: str, text: str, left: bool, indent: int = 0) -> str:
            align = "left" if left else "right;white-space:nowrap"
            style = f"text-align:{align};padding:2px 10px 2px {10 + 14 * indent}px"
            return f'<{tag} style="{style}">{for_html(text)}</{tag}>'

        def frame(content: str) -> str:
            style = f"border-collapse:collapse;border-top:{line};border-bottom:{line}"
            style += ";width:100%;margin:0 0 8px;table-layout:auto"
            return f'<table style="{style}">\n{content}\n</table>'

        def rows(table: Table, part: Sequence[Row], tag: str) -> Iterator[str]:
            for row in part:
                label, *cells = table.cells(row)
                style = f' style="border-top:{line}"' if row.rule else ""
                heading = cell(tag, label, True, row.indent)
                figures = "".join(cell(tag, text, False) for text in cells)
                if not row.cells:  # a line of text may run under the columns
                    heading, figures = heading.replace(" ", f' colspan="{table.size + 1}" ', 1), ""
                yield f"<tr{style}>{heading}{figures}</tr>"

        parts = []
        if self._title:
            parts.append(
                f'<p style="text-align:center"><strong>{for_html(self._title)}</strong></p>'
            )
        if self._facts:
            facts = (
                "".join(
                    cell("td" if i % 2 else "th", text, not i % 2) for i, text in enumerate(row)
                )
                for row in self._fact_rows()
            )
            parts.append(frame("\n".join(f"<tr>{row}</tr>" for row in facts)))
        for table in self._tables:
            head, body = (
                "\n".join(rows(table, table.header, "th")),
                "\n".join(rows(table, table.rows, "td")),
            )
            parts.append(
                frame(f'<thead style="border-bottom:{line}">{head}</thead>\n<tbody>{body}</tbody>')
            )
        # A note takes the tables' width, and does not set it.
        style = "font-size:90%;margin:2px 0;width:0;min-width:100%"
        parts += [f'<p style="{style}">{for_html(note)}</p>' for note in self._notes]
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="display:inline-block">'
        return "\n".join([opening, *parts, "</div>"])

    def as_latex(self) -> str:
        """Return LaTeX for a ``table`` environment. It needs ``\\usepackage{booktabs}``.

        Returns
        -------
        str

        Examples
        --------
        >>> import closefqr as cq
        >>> summary = cq.fqr("yield ~ irrig", cq.datasets.make_crop_yield()).fit().summary()
        >>> "toprule" in summary.as_latex()
        True
        """

        def line(cells: Sequence[str], indent: int = 0) -> str:
            return r"\quad " * indent + " & ".join(map(for_latex, cells)) + r" \\"

        def tabular(columns: str, lines: Sequence[str]) -> str:
            rows = "\n".join([r"\toprule", *lines, r"\bottomrule"])
            return f"\\begin{{tabular}}{{{columns}}}\n{rows}\n\\end{{tabular}}"

        parts = [rf"\textbf{{{for_latex(self._title)}}}"] if self._title else []
        if self._facts:
            parts.append(tabular(r"lr@{\qquad}lr", [line(row) for row in self._fact_rows()]))
        for table in self._tables:
            for panel in table.panels(max(LATEX_WIDTH - table.label_width(), WIDTH - LABEL_ROOM)):
                lines = [line(panel.cells(row)) for row in panel.header] + [r"\midrule"]
                for row in panel.rows:
                    if row.rule:
                        lines.append(r"\midrule")
                    if row.cells:
                        lines.append(line(panel.cells(row), row.indent))
                    else:
                        text = r"\quad " * row.indent + for_latex(as_line(row.label))
                        lines.append(rf"\multicolumn{{{panel.size + 1}}}{{l}}{{{text}}} \\")
                parts.append(tabular("l" + "r" * panel.size, lines))
        if self._notes:
            notes = "\n".join(map(for_latex, self._notes))
            parts.append(f"\\parbox{{0.9\\linewidth}}{{\\footnotesize {notes}}}")
        return "\n".join(
            [r"\begin{center}\small", "\n\n\\smallskip\n".join(parts), r"\end{center}"]
        )

    def as_csv(self) -> str:
        """Return comma-separated values, with an empty row between the tables.

        Returns
        -------
        str

        Examples
        --------
        >>> import closefqr as cq
        >>> summary = cq.fqr("yield ~ irrig", cq.datasets.make_crop_yield()).fit().summary()
        >>> "Quantile:,0.5" in summary.as_csv()
        True
        """
        blocks: list[Sequence[Sequence[str]]] = [[[self._title]] if self._title else []]
        blocks.append(self._facts)
        blocks += [[t.cells(row) for row in (*t.header, *t.rows)] for t in self._tables]
        blocks.append([[note] for note in self._notes])
        rows = [row for block in blocks if block for row in ((), *block)][1:]
        width, text = max(map(len, rows)), io.StringIO()
        padded = ([*map(for_csv, row), *[""] * (width - len(row))] for row in rows)
        csv.writer(text, lineterminator="\n").writerows(padded)
        return text.getvalue()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
