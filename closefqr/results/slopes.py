"""The labelled test that effects are the same at every quantile."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from closefqr.formula.spec import Specification
from closefqr.inference.hypotheses.slopes import WaldTest
from closefqr.report.tables.document import Summary
from closefqr.report.tables.summary import summarise_slopes


class SlopesTest:
    """The test that effects are the same at every quantile.

    Attributes
    ----------
    statistic, pvalue, df_num, df_denom
        The test of all terms together: χ² (``df_denom`` is infinite), or F for dependent rows.
    table
        The same for each term by itself, and in its last row for all of them.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
    >>> list(many.test_equal_slopes().table.index)
    ['precip', 'irrig', 'All terms']
    """

    def __init__(
        self, outcomes: Sequence[WaldTest], spec: Specification, quantiles: Sequence[float]
    ) -> None:
        names = dict(enumerate(spec.scalar_labels)) | {-1: "All terms"}
        names |= {columns.start: f"f({term.label})" for term, _, columns in spec.columns()}
        names |= {columns.start: f"s({term.label})" for term, columns in spec.smooth_columns()}
        self.table = pd.DataFrame(
            [(o.statistic, o.df_num, o.df_denom, o.pvalue) for o in outcomes],
            pd.Index([names[outcome.column] for outcome in outcomes], name="term"),
            ["statistic", "df_num", "df_denom", "pvalue"],
        )
        self.statistic, df_num, self.df_denom, self.pvalue = self.table.iloc[-1].tolist()
        self.df_num, self._quantiles = int(df_num), quantiles

    def summary(self) -> Summary:
        """Return the table, to print or export.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> "All terms" in many.test_equal_slopes().summary().as_latex()
        True
        """
        return summarise_slopes(self.table, self._quantiles)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
