"""The members of a coefficient curve that say how sure its windows are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ..records import CompleteAnalysis
from .coefficient import Coefficient
from .windows import timing_table, window_table


class CurveWindows:
    """The members that come from the posterior, which is sampled on first use.

    On a CLoSE result they are shorthands for those of ``res.posterior()``.
    """

    def __init__(self, curve: Coefficient) -> None:
        self._curve = curve
        self.name, self.edf = curve.name, curve.tuning.edf
        self.smoothing, self.sparsity = curve.tuning.smoothing, curve.tuning.sparsity

    def __reduce__(self) -> tuple[Any, ...]:
        """A curve is pickled with its inference worked out, and without the rows."""
        complete = CompleteAnalysis.of(self._curve.analysis)
        return type(self), (replace(self._curve, analysis=complete),)

    def _index(self) -> pd.Index:
        return self._curve.spec.axis.show(self._curve.spec.grid)

    @property
    def inclusion(self) -> float:
        """The probability that the curve matters anywhere. Before the data it is one half.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> curve.inclusion > 0.99
        True
        """
        return self._curve.draws.inclusion

    def probability(self) -> pd.DataFrame:
        """Return the probability of an effect at each point of the grid.

        Returns
        -------
        pandas.DataFrame
            The probabilities that β is ``nonzero``, ``positive`` and ``negative``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> (curve.probability().loc[[60, 225], "negative"] > 0.95).tolist()
        [False, True]
        """
        nonzero, positive, negative = self._curve.draws.probability(self._curve.grid_unit)
        columns = {"nonzero": nonzero, "positive": positive, "negative": negative}
        return pd.DataFrame(columns, self._index())

    def windows(self, level: float = 0.95) -> pd.DataFrame:
        """Return the stretches on which the sign of β is sure.

        They are cores: the effect may reach further. Opposite lobes are separate rows.

        Parameters
        ----------
        level
            The least probability of the sign at every point, and the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each stretch: ``start``, ``end``, ``sign`` (1 or -1), and its effect,
            under the posterior, as ``estimate``, ``se``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> curve.windows()["sign"].tolist()
        [-1]
        """
        return window_table([self._curve], level)

    def timing(
        self,
        shares: float | Sequence[float] = (0.1, 0.5, 0.9),
        alpha: float = 0.05,
        *,
        start: Any = None,
        end: Any = None,
    ) -> pd.DataFrame:
        """Return the points by which given shares of ∫|β| have accrued, if there is an effect.

        Where a smooth effect ends is barely identified, but these points are.

        Parameters
        ----------
        shares
            Numbers between 0 and 1.
        alpha
            One minus the confidence level.
        start, end
            The part of the domain to consider, such as one lobe; by default all of it. A cycle
            is counted from the point opposite its effect, and an interval may wrap around.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper`` for each share. They are missing if no draw
            has an effect there.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> bool(215 < curve.timing().loc[0.5, "estimate"] < 235)
        True
        """
        return timing_table(self._curve, shares, alpha, start, end)

    def draws(self) -> pd.DataFrame:
        """Return draws of β from its posterior, for any other question.

        Returns
        -------
        pandas.DataFrame
            A draw in each row, and a column for each point of the grid. Rows of the same
            number in the draws of a fit's curves belong together.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> worst_day = curve.draws().idxmin(axis=1)
        >>> bool(200 < worst_day.median() < 250)
        True
        """
        values = self._curve.draws.at(self._curve.grid_unit)
        return pd.DataFrame(values, columns=self._index(), dtype=float).rename_axis(index="draw")
