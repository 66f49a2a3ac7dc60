"""One table laid out as plain text, as HTML and as LaTeX."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

from closefqr.report.tables.escape import as_line, for_html, for_latex
from closefqr.report.tables.grid import Row, TextTable

#: The characters that fit across a page in each of LaTeX's sizes, with the padding of columns.
LATEX_SIZES = {84: (r"\small", 6), 104: (r"\footnotesize", 4), 140: (r"\scriptsize", 3)}

_RULE = "1px solid"


def as_text(table: TextTable, width: int) -> list[str]:
    """Return the lines of a table that is so many characters wide."""
    widths = table.widths()
    spare = width - sum(widths) - table.label_width()
    widths = [own + min(max(spare, 0) // (table.size + 1), 6) for own in widths]
    room = max(width - sum(widths), 4)

    def lines(row: Row) -> list[str]:
        label, pad, figures, left = as_line(row.label), "  " * row.indent, "", iter(widths)
        for text, span in row.runs():
            own = sum(next(left) for _ in range(span))
            figures += f"  {text.center(own - 2)}" if table.centred else text.rjust(own)
        if len(pad + label) + 2 + len(figures.lstrip()) <= width:
            return [(pad + label + figures.lstrip().rjust(width - len(pad + label))).rstrip()]
        above = textwrap.wrap(label, width, initial_indent=pad, subsequent_indent=pad + "  ")
        return [*above, *filter(None, [(" " * room + figures).rstrip()])]

    text = [line for row in table.header for line in lines(row)] + ["-" * width]
    for row in table.rows:
        text += ["-" * width, *lines(row)] if row.rule else lines(row)
    return text


def html_cell(tag: str, text: str, align: str, indent: int = 0, span: int = 1) -> str:
    """Return one cell."""
    wrapping = "" if align == "left" else ";white-space:nowrap"
    style = f"text-align:{align}{wrapping};padding:2px 10px 2px {10 + 14 * indent}px"
    spanning = f' colspan="{span}"' if span > 1 else ""
    return f'<{tag}{spanning} style="{style}">{for_html(text)}</{tag}>'


def html_frame(content: str) -> str:
    """Put rows into a table with a rule above and below."""
    style = f"border-collapse:collapse;border-top:{_RULE};border-bottom:{_RULE}"
    return (
        f'<table style="{style};width:100%;margin:0 0 8px;table-layout:auto">\n{content}\n</table>'
    )


def as_html(table: TextTable) -> str:
    """Return a table that takes its font and colours from the page."""
    align = "center" if table.centred else "right"

    def rows(part: Sequence[Row], tag: str) -> Iterator[str]:
        for row in part:
            style = f' style="border-top:{_RULE}"' if row.rule else ""
            reach = 1 if row.cells else table.size + 1  # a line of text may run under the columns
            cells = [html_cell(tag, as_line(row.label), "left", row.indent, reach)]
            cells += [html_cell(tag, text, align, 0, span) for text, span in row.runs()]
            yield f"<tr{style}>{''.join(cells)}</tr>"

    head, body = "\n".join(rows(table.header, "th")), "\n".join(rows(table.rows, "td"))
    return html_frame(f'<thead style="border-bottom:{_RULE}">{head}</thead>\n<tbody>{body}</tbody>')


def tabular(columns: str, lines: Sequence[str]) -> str:
    """Put lines of LaTeX between booktabs' rules."""
    rows = "\n".join([r"\toprule", *lines, r"\bottomrule"])
    return f"\\begin{{tabular}}{{{columns}}}\n{rows}\n\\end{{tabular}}"


def _latex_row(row: Row, size: int) -> Iterator[str]:
    label = r"\quad " * row.indent + for_latex(as_line(row.label)).replace("   ", r"\quad ")
    if row.rule:
        yield r"\midrule"
    if not row.cells:
        yield rf"\multicolumn{{{size + 1}}}{{l}}{{{label}}} \\"
        return
    cells, rules, column = [label], "", 2
    for text, span in row.runs():
        cells.append(for_latex(text))
        if span > 1:
            cells[-1] = rf"\multicolumn{{{span}}}{{c}}{{{cells[-1]}}}"
            rules += rf"\cmidrule(lr){{{column}-{column + span - 1}}}"
        column += span
    yield " & ".join(cells) + r" \\" + rules


def as_latex(table: TextTable) -> Iterator[str]:
    """Yield a table in the largest size that fits a page, and in parts if none does."""
    for panel in table.panels(max(max(LATEX_SIZES) - table.label_width(), min(LATEX_SIZES))):
        width = panel.label_width() + sum(panel.widths())
        size, padding = LATEX_SIZES[
            min((w for w in LATEX_SIZES if w >= width), default=max(LATEX_SIZES))
        ]
        lines = [line for row in panel.header for line in _latex_row(row, panel.size)]
        lines[-1] = lines[-1].partition(r"\cmidrule")[0]
        lines += [
            r"\midrule",
            *(line for row in panel.rows for line in _latex_row(row, panel.size)),
        ]
        body = tabular("l" + ("c" if panel.centred else "r") * panel.size, lines)
        yield (
            rf"\makebox[\linewidth]{{{size}\setlength{{\tabcolsep}}{{{padding}pt}}%" + f"\n{body}}}"
        )
