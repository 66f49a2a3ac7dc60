"""A title, facts, tables and notes together, as plain text, HTML, LaTeX and CSV."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from math import ceil

from closefqr.errors import OptionError
from closefqr.report.tables import layouts
from closefqr.report.tables.escape import as_line, for_csv, for_html, for_latex
from closefqr.report.tables.grid import TextTable

WIDTH = 78
#: Text keeps at least this much room for labels before it splits a table's columns.
LABEL_ROOM = 14
#: A label longer than this goes on a line of its own, and does not widen its table.
LONG_LABEL = 20

_LABEL = re.compile(r"[^\\{}%#~^$&\n]+")


class Summary:
    """Tables that print as text, show as HTML in a notebook, and export to LaTeX or CSV.

    Facts stand in two columns, and long ones each on a line under those.
    """

    def __init__(
        self,
        title: str,
        facts: Sequence[tuple[str, str]],
        tables: Sequence[TextTable],
        notes: Sequence[str],
        widest: int = WIDTH,
        long_facts: Sequence[tuple[str, str]] = (),
    ) -> None:
        needs = [min(t.label_width(), LONG_LABEL) + sum(t.widths()) for t in tables]
        self._width = min(max([WIDTH, *needs]), widest)
        self._title, self._tables, self._notes = title, tables, list(map(as_line, notes))
        self._facts = [(f"{name}:", as_line(value)) for name, value in facts]
        self._long_facts = [(f"{name}:", as_line(value)) for name, value in long_facts]

    def _fact_rows(self) -> list[tuple[str, ...]]:
        half = ceil(len(self._facts) / 2)
        pairs = zip_longest(self._facts[:half], self._facts[half:], fillvalue=("", ""))
        return [(*left, *right) for left, right in pairs]

    def as_text(self) -> str:
        """Return plain text, 78 columns wide. A regression table may take more.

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
            for name, value in self._long_facts:
                line = f"{name} {value.rjust(WIDTH - len(name) - 1)}"
                lines += textwrap.wrap(line, WIDTH, subsequent_indent="  ")
            blocks.append(lines)
        for table in self._tables:
            room = self._width - min(table.label_width(), LABEL_ROOM)
            blocks += [layouts.as_text(panel, self._width) for panel in table.panels(room)]
        text = [self._title.center(WIDTH).rstrip()] if self._title else []
        text.append("=" * self._width)
        for block in blocks:
            text += [*block, "=" * self._width]
        for note in self._notes:
            text += textwrap.wrap(note, self._width, subsequent_indent="  ")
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
        parts = []
        if self._title:
            parts.append(
                f'<p style="text-align:center"><strong>{for_html(self._title)}</strong></p>'
            )
        if self._facts:
            looks = [("th", "left"), ("td", "right")] * 2
            facts = [
                "".join(
                    layouts.html_cell(t, text, a) for text, (t, a) in zip(row, looks, strict=True)
                )
                for row in self._fact_rows()
            ]
            facts += [
                layouts.html_cell("th", name, "left")
                + layouts.html_cell("td", value, "left", span=3)
                for name, value in self._long_facts
            ]
            parts.append(layouts.html_frame("\n".join(f"<tr>{row}</tr>" for row in facts)))
        parts += map(layouts.as_html, self._tables)
        # A note takes the tables' width, and does not set it.
        style = "font-size:90%;margin:2px 0;width:0;min-width:100%"
        parts += [f'<p style="{style}">{for_html(note)}</p>' for note in self._notes]
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="display:inline-block">'
        return "\n".join([opening, *parts, "</div>"])

    def as_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """Return LaTeX. It needs ``\\usepackage{booktabs}``.

        Parameters
        ----------
        caption, label
            If either is given, the result is a whole ``table`` environment. The caption is plain
            text, whose special characters are escaped.

        Returns
        -------
        str

        Examples
        --------
        >>> import closefqr as cq
        >>> summary = cq.fqr("yield ~ irrig", cq.datasets.make_crop_yield()).fit().summary()
        >>> print(summary.as_latex(caption="Median yields", label="tab:yield").splitlines()[2])
        \\label{tab:yield}
        """
        if not isinstance(caption, str | None):
            raise OptionError(f"caption must be text; got {caption!r}.")
        if label is not None and not (isinstance(label, str) and _LABEL.fullmatch(label)):
            raise OptionError(f"label must be a LaTeX key such as 'tab:yield'; got {label!r}.")
        parts = [rf"\textbf{{{for_latex(self._title)}}}"] if self._title and not caption else []
        if self._facts:
            lines = [" & ".join(map(for_latex, row)) + r" \\" for row in self._fact_rows()]
            wide = r"\multicolumn{3}{p{0.6\linewidth}}"
            for name, value in self._long_facts:
                lines.append(rf"{for_latex(name)} & {wide}{{{for_latex(value)}}} \\")
            parts.append(layouts.tabular(r"lr@{\qquad}lr", lines))
        parts += [part for table in self._tables for part in layouts.as_latex(table)]
        if self._notes:
            notes = "\n".join(map(for_latex, self._notes))
            parts.append(f"\\parbox{{0.9\\linewidth}}{{\\footnotesize {notes}}}")
        body = [r"\begin{center}\small", "\n\n\\smallskip\n".join(parts), r"\end{center}"]
        if caption is None and label is None:
            return "\n".join(body)
        # A label refers to the caption's number, so there is a caption even if it is empty.
        head = [r"\begin{table}[htbp]", rf"\caption{{{for_latex(as_line(caption or ''))}}}"]
        head += [] if label is None else [rf"\label{{{label}}}"]
        return "\n".join([*head, *body, r"\end{table}"])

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
        blocks.append([*self._facts, *self._long_facts])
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
