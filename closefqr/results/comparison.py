"""A regression table of several results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from closefqr._checks import check_flag, check_whole
from closefqr.errors import OptionError
from closefqr.report.selection import Patterns, TermFilter
from closefqr.report.tables.comparison import Comparison, Heading, Style, tabulate
from closefqr.results.base import Results
from closefqr.results.display.tables import describe
from closefqr.results.multi import MultiQuantileResults

#: A float has no more decimals than this that mean anything, unless it is tiny.
MAX_DIGITS = 20
#: Intervals are at 95%, and so are sure windows.
ALPHA = 0.05

Compared = Results | Iterable[Results] | Mapping[str, Results]


def _named(results: Compared) -> list[tuple[str | None, Results]]:
    """Return each result, with its name if a dict gave one."""
    if isinstance(results, Results) or not isinstance(results, Iterable):
        results = [results]
    named: list[tuple[str | None, Results]]
    if isinstance(results, Mapping):
        named = [(str(name), result) for name, result in results.items()]
    else:
        named = [(None, result) for result in results]
    for _, result in named:
        if not isinstance(result, Results):
            raise OptionError(f"compare takes the results of fit(), not a {type(result).__name__}.")
    if not named:
        raise OptionError("compare needs at least one result.")
    return named


def _headings(named: Sequence[tuple[str | None, Results]], names: Any) -> list[Heading]:
    """Return the heading of each column. ``names`` has one for each column, or each result."""
    count = sum(len(result.__views__()) for _, result in named)
    if names is None and named[0][0] is None:
        names = [f"({i + 1})" for i in range(count)]
    if names is None:
        names = [name for name, _ in named]
    elif isinstance(names, str) or len(names) not in (count, len(named)):
        raise OptionError(
            f"names must be a list of {count} headings, one for each column, or one a result."
        )
    elif len(names) == count:
        return [Heading(str(name), str(name)) for name in names]
    headings = []
    for name, (_, result) in zip(map(str, names), named, strict=True):
        if isinstance(result, MultiQuantileResults):
            headings += [Heading(name, f"{name} ({q:g})") for q in result.q]
        else:
            headings.append(Heading(name, name))
    return headings


def compare(
    results: Compared,
    names: Sequence[str] | None = None,
    *,
    stars: bool = True,
    intervals: bool = False,
    digits: int | None = None,
    keep: Patterns = None,
    drop: Patterns = None,
    labels: Mapping[str, str] | None = None,
    exponentiate: bool = False,
) -> Comparison:
    """Make a regression table with a column for each fit.

    Parameters
    ----------
    results
        A list of results, or a dict of them by name. A result with several quantiles gives a
        column for each.
    names
        A heading for each column, or for each result; by default (1), (2), ...
    stars
        Whether to mark estimates whose 90%, 95% and 99% intervals exclude zero.
    intervals
        Whether to print 95% intervals in place of standard errors.
    digits
        The number of decimals, up to 20. By default each row shows three digits of its
        standard error.
    keep, drop
        Terms to show, or to leave out: a label, a factor such as ``"C(county)"``, a regular
        expression, or a list of those. Curves stay unless ``keep`` names some of them.
    labels
        A dict of the names to show, by label or by factor.
    exponentiate
        Whether to give ratios, for a response that is a natural logarithm.

    Returns
    -------
    Comparison
        It prints as text, shows as HTML, and has ``as_text``, ``as_html``, ``as_latex``,
        ``as_csv`` and ``to_frame``.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
    >>> table = cq.compare({"Bad years": many[0.1], "Good years": many[0.9]}, drop="Intercept")
    >>> list(table.to_frame())
    ['Bad years', 'Good years']
    """
    named = _named(results)
    headings = _headings(named, names)
    digits = None if digits is None else check_whole(digits, "digits", 0, MAX_DIGITS)
    intervals = check_flag(intervals, "intervals")
    style = Style(ALPHA, check_flag(stars, "stars"), not intervals, intervals, digits)
    fits = [describe(view, ALPHA, exponentiate) for _, own in named for view in own.__views__()]
    chosen = TermFilter.among(fits, keep, drop, labels)
    return tabulate(list(map(chosen.apply, fits)), headings, style)
