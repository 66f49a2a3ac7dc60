"""The results of one model at several quantile levels."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import is_number
from ..core.arrays import Array
from ..errors import OptionError
from ..inference.slopes import Outcome
from ..storage.contents import Contents
from .base import Results, predict
from .record import Record
from .single import FunctionalQuantRegResults, linear_predictor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..model import FunctionalQuantReg
    from ..report.tables import Summary


def _uncrossed(x_centre: Array, y_centre: float, coef: Array, x: Array) -> Array:
    return np.sort(linear_predictor(x_centre, y_centre, coef, x), axis=1)


class SlopesTest:
    """The test that effects are the same at every level.

    Attributes
    ----------
    statistic, pvalue, df_num, df_denom
        The test of all terms together: χ² (``df_denom`` is infinite), or F with clusters.
    table
        The same for each term by itself, and in its last row for all of them.
    """

    def __init__(self, table: pd.DataFrame, levels: Sequence[float]) -> None:
        self.table, self._levels = table, levels
        self.statistic, df_num, self.df_denom, self.pvalue = table.iloc[-1].tolist()
        self.df_num = int(df_num)

    def summary(self) -> Summary:
        """Return the table, to print or export."""
        from ..report.summary import summarise_slopes

        return summarise_slopes(self.table, self._levels)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class MultiQuantileResults(Results):
    """Fits at several levels. ``results[0.5]`` is one of them.

    Like a dict, it iterates over its levels and has ``keys``, ``values`` and ``items``.

    Attributes
    ----------
    model
        The model that was fitted.
    q
        The levels, in increasing order.
    """

    def __init__(
        self, model: FunctionalQuantReg, records: Sequence[Record], slopes: tuple[Outcome, ...]
    ) -> None:
        self.model, self._slopes = model, slopes
        self._fits = {record.q: FunctionalQuantRegResults(model, record) for record in records}
        self.q = list(self._fits)

    def __getitem__(self, q: float) -> FunctionalQuantRegResults:
        for level, fit in self._fits.items():
            if is_number(q) and abs(level - q) < 1e-9:
                return fit
        raise KeyError(f"There is no fit at q={q!r}; the levels are {list(self._fits)}.")

    def __iter__(self) -> Iterator[float]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def keys(self) -> list[float]:
        """Return the levels."""
        return list(self._fits)

    def values(self) -> list[FunctionalQuantRegResults]:
        """Return the fits."""
        return list(self._fits.values())

    def items(self) -> list[tuple[float, FunctionalQuantRegResults]]:
        """Return each level with its fit."""
        return list(self._fits.items())

    def _side_by_side(self, part: Callable[[FunctionalQuantRegResults], Any]) -> pd.DataFrame:
        return pd.concat({q: part(fit) for q, fit in self.items()}, axis=1, names=["q"])

    @property
    def params(self) -> pd.DataFrame:
        """The scalar coefficients, with a column for each level."""
        return self._side_by_side(lambda fit: fit.params)

    @property
    def bse(self) -> pd.DataFrame:
        """Their standard errors."""
        return self._side_by_side(lambda fit: fit.bse)

    @property
    def tvalues(self) -> pd.DataFrame:
        """The coefficients divided by their standard errors."""
        return self._side_by_side(lambda fit: fit.tvalues)

    @property
    def pvalues(self) -> pd.DataFrame:
        """Their two-sided p-values."""
        return self._side_by_side(lambda fit: fit.pvalues)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fitted quantiles of each row that was used, sorted so that they never cross."""
        fitted = np.sort([fit._record.fitted for fit in self.values()], axis=0).T
        return pd.DataFrame(fitted, self.model._ledger.index, pd.Index(self.keys(), name="q"))

    @property
    def resid(self) -> pd.DataFrame:
        """Each fit's own residuals."""
        return self._side_by_side(lambda fit: fit.resid)

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return all(fit.converged for fit in self.values())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the scalar coefficients' limits, with a pair of columns for each level."""
        return self._side_by_side(lambda fit: fit.conf_int(alpha))

    def tidy(self, alpha: float = 0.05, *, curves: bool = False) -> pd.DataFrame:
        """Stack each fit's `FunctionalQuantRegResults.tidy`, with its level in a column ``q``."""
        table = pd.concat(
            {q: fit.tidy(alpha, curves=curves) for q, fit in self.items()}, names=["q"]
        )
        return table.reset_index("q")

    def predict(self, data: Any = None, curves: Any = None) -> pd.DataFrame:
        """Return a column for each level. Each row is sorted, so that they never cross."""
        if data is None and curves is None:
            return self.fittedvalues
        records = [fit._record for fit in self.values()]
        coef = np.column_stack([record.coef for record in records])
        function = partial(_uncrossed, records[0].x_centre, records[0].y_centre, coef)
        like = pd.DataFrame(columns=pd.Index(self.keys(), name="q"), dtype=float)
        return predict(self.model._spec, data, curves, function, like)

    def test_equal_slopes(self) -> SlopesTest:
        """Test whether the effects, apart from the intercept, differ between the levels."""
        if not self._slopes:
            raise OptionError(
                "test_equal_slopes needs two levels, and a term besides the intercept."
            )
        spec = self.model._spec
        names = dict(enumerate(spec.scalar_labels)) | {-1: "All terms"}
        names |= {columns.start: f"f({term.label})" for term, _, columns in spec.columns()}
        table = pd.DataFrame(
            [(o.statistic, o.df_num, o.df_denom, o.pvalue) for o in self._slopes],
            pd.Index([names[o.column] for o in self._slopes], name="term"),
            ["statistic", "df_num", "df_denom", "pvalue"],
        )
        return SlopesTest(table, self.keys())

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the levels side by side, with standard errors and intervals."""
        from ..report.comparison import summarise_levels

        return summarise_levels(self.values(), alpha)

    def plot(
        self, ax: Any = None, *, alpha: float = 0.05, kind: str = "simultaneous", sql: bool = False
    ) -> Figure:
        """Draw a panel for each curve and level, as `FunctionalQuantRegResults.plot` does.

        For many levels, `plot_heatmap` is easier to read.
        """
        from ..report.coefficients import plot_coefficients

        fits = self.values()
        if not fits[0].curves:
            return self.plot_params(ax, alpha=alpha)
        curves = [[fit.curves[name] for fit in fits] for name in fits[0].curves]
        return plot_coefficients(curves, ax, alpha, kind, sql)

    def plot_params(self, ax: Any = None, *, alpha: float = 0.05) -> Figure:
        """Draw each scalar coefficient against the level, with its intervals."""
        from ..report.levels import plot_params

        return plot_params(self.values(), ax, alpha)

    def plot_heatmap(self, ax: Any = None) -> Figure:
        """Draw each curve's β(t, q) as a heat map in which exact zeros are hatched."""
        from ..report.levels import plot_heatmap

        return plot_heatmap(self.values(), ax)

    def _contents(self) -> Contents:
        records = tuple(fit._record for fit in self.values())
        return Contents(self.model._spec, self.model._ledger, records, self._slopes)
