"""A regression table of several results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from .._checks import check_flag, check_whole
from ..errors import OptionError
from ..report.comparison import Comparison, tabulate
from ..report.selection import Patterns, Selection
from .base import Results
from .describing import describe
from .multi import MultiQuantileResults
from .view import FitView

#: A float has no more decimals than this that mean anything, unless it is tiny.
MAX_DIGITS = 20

Compared = Results | Iterable[Results] | Mapping[str, Results]


def _columns(results: Compared) -> tuple[list[FitView], list[str] | None]:
    """Return a fit for each column, and their names if a dict gave any."""
    if isinstance(results, Results) or not isinstance(results, Iterable):
        results = [results]
    views: list[FitView] = []
    names: list[str] = []
    for name, result in results.items() if isinstance(results, Mapping) else enumerate(results):
        if not isinstance(result, Results):
            raise OptionError(f"compare takes the results of fit(), not a {type(result).__name__}.")
        views += result.__views__()
        several = isinstance(result, MultiQuantileResults)
        names += [f"{name} ({v.record.q:g})" if several else str(name) for v in result.__views__()]
    if not views:
        raise OptionError("compare needs at least one result.")
    return views, names if isinstance(results, Mapping) else None


def compare(
    results: Compared,
    names: Sequence[str] | None = None,
    *,
    stars: bool = True,
    digits: int | None = None,
    keep: Patterns = None,
    drop: Patterns = None,
    labels: Mapping[str, str] | None = None,
) -> Comparison:
    """Make a regression table with a column for each fit.

    Parameters
    ----------
    results
        A list of results, or a dict of them by name. A result with several levels gives a
        column for each.
    names
        The headings of the columns; by default (1), (2), ...
    stars
        Whether to mark scalar coefficients with p below 0.1, 0.05 and 0.01.
    digits
        The number of decimals, up to 20. By default each row shows three digits of its
        standard error.
    keep, drop
        Terms to show, or to leave out: a label, a factor such as ``"C(county)"``, a regular
        expression, or a list of those. Curves stay unless ``keep`` names some of them.
    labels
        A dict of the names to show, by label or by factor.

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
    views, keys = _columns(results)
    if names is None:
        names = keys or [f"({i + 1})" for i in range(len(views))]
    if isinstance(names, str) or len(names) != len(views):
        raise OptionError(f"names must be a list of {len(views)} headings, one for each column.")
    check_flag(stars, "stars")
    digits = None if digits is None else check_whole(digits, "digits", 0, MAX_DIGITS)
    fits = [describe(view, 0.05) for view in views]
    chosen = Selection.among(fits, keep, drop, labels)
    return tabulate(list(map(chosen.apply, fits)), list(map(str, names)), stars, digits)
