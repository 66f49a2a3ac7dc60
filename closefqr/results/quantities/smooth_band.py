"""Bands that rest on the undersmoothed fit: those of smooths, and of files of version 1."""

from __future__ import annotations

from closefqr.core.arrays import Array
from closefqr.core.parallel import one_blas_thread
from closefqr.inference import bands
from closefqr.inference.uncertainty import Uncertainty


class UndersmoothedBand:
    """The band of the term in ``columns``. A simultaneous one holds over the rows ``dense``."""

    def __init__(self, uncertainty: Uncertainty, columns: slice, dense: Array) -> None:
        self._uncertainty, self._columns, self._dense = uncertainty, columns, dense
        self._covariance = uncertainty.undersmoothed_covariance[columns, columns]
        self._multiples: dict[float, float] = {}

    def _multiple(self, alpha: float, simultaneous: bool) -> float:
        df = self._uncertainty.df
        if not simultaneous:
            return bands.critical_value(alpha, df)
        if alpha not in self._multiples:
            with one_blas_thread():
                found = bands.simultaneous_value(self._dense, self._covariance, alpha, df)
            self._multiples[alpha] = found
        return self._multiples[alpha]

    def limits(
        self, rows: Array, estimate: Array, alpha: float, simultaneous: bool
    ) -> tuple[Array, Array]:
        """Return the lower and upper limits where the basis functions take these rows."""
        found, own = self._uncertainty, self._columns
        multiple = self._multiple(alpha, simultaneous)
        se = bands.standard_errors(rows, self._covariance)
        own_se = bands.standard_errors(rows, found.selected_covariance[own, own]) * (estimate != 0)
        undersmoothed, shift = rows @ found.undersmoothed[own], rows @ found.rougher_shift[own]
        return bands.band(estimate, undersmoothed, shift, multiple * se, multiple * own_se, se)
