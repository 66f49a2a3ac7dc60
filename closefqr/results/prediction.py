"""Predicted quantiles of new rows, and their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from closefqr._checks import check_flag
from closefqr._messages import count, warn
from closefqr.core.arrays import Array
from closefqr.core.design import centre_rows
from closefqr.core.panel.intercepts import LevelEffects
from closefqr.core.panel.levels import are_unidentified
from closefqr.core.parallel import one_blas_thread
from closefqr.core.rows import Block
from closefqr.data.frames import empty_like, is_dask
from closefqr.data.table import Table, as_table, warn_unused
from closefqr.errors import DataWarning, ModelFileError, OptionError
from closefqr.fitting.findings import Findings
from closefqr.fitting.records import Analysis, FitRecord
from closefqr.formula.parse.plain import name_columns
from closefqr.formula.spec import NewRows, Specification
from closefqr.inference import bands
from closefqr.results.quantities.intervals import confidence_table, error_of_coefficients


class Prediction:
    """Conditional quantiles of new rows, under statsmodels' names.

    Attributes
    ----------
    predicted_mean, se_mean
        The predicted quantile of each row, and its standard error.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
    >>> res.get_prediction(data[:3]).predicted_mean.shape
    (3,)
    """

    def __init__(self, values: Array, index: pd.Index, df: float) -> None:
        self.predicted_mean, self.se_mean = values.T
        self._index, self._df = index, df

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return the limits for each row's quantile (not for a new observation).

        Parameters
        ----------
        alpha
            One minus the confidence level.

        Returns
        -------
        numpy.ndarray
            A lower and an upper limit for each row.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> res.get_prediction(data[:3]).conf_int().shape
        (3, 2)
        """
        table = confidence_table(self.predicted_mean, self.se_mean, self._df, alpha)
        return table[["lower", "upper"]].to_numpy()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each row's quantile with its standard error and limits.

        Parameters
        ----------
        alpha
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            ``mean`` (the quantile), ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> res.get_prediction(data[:3]).summary_frame().shape
        (3, 4)
        """
        values = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        return pd.DataFrame(
            values, self._index, ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        )


def new_table(spec: Specification, data: Any, curves: Any) -> Table:
    """Return new data, under the names that the formula uses."""
    if spec.arrays is not None:
        data, curves = name_columns(data, curves, *spec.arrays)
    table = as_table(data, curves)
    warn_unused(curves, spec.curve_sources)
    return table


def _read(spec: Specification, data: Any, curves: Any) -> tuple[NewRows, pd.Index]:
    table = new_table(spec, data, curves)
    return spec.read(table), table.frame.index


def _by_level(values: Array, codes: Array, unseen: float = 0.0) -> Array:
    """Return each row's entry. The code -1, of a level that the fit never saw, takes the last."""
    return np.concatenate([values, np.full_like(values[:1], unseen)])[codes]


def _without_estimate(effects: Sequence[LevelEffects], codes: Sequence[Array]) -> Array | bool:
    """Return the rows whose absorbed effects the fit does not identify."""
    absorbed = [(e.free_directions, own) for e, own in zip(effects, codes, strict=True) if not e.sd]
    if not absorbed:
        return False
    free, own = zip(*absorbed, strict=True)
    unseen = np.min(own, axis=0) < 0
    if free[0] is None:
        return unseen
    apart = are_unidentified(free, own) & ~unseen
    if apart.any():
        warn(
            f"The prediction is NaN in {count(int(apart.sum()), 'row')} that combine levels of "
            "absorbed effects from sets that no fitted row connects.",
            DataWarning,
        )
    return unseen | apart


@dataclass(frozen=True)
class Predictor:
    """All that predicts some quantiles, without the fitted rows, so that it can go to workers.

    ``coef`` has a column for each quantile, and so has each factor's array in ``effects``.
    ``factors`` are the first quantile's effects, which say what is identified.
    """

    spec: Specification
    x_centre: Array
    mixing: Array | None
    coef: Array
    offsets: Array
    effects: tuple[Array, ...]
    factors: tuple[LevelEffects, ...]
    quantiles: pd.Index | None

    def _dense_part(self, x: Array) -> Array:
        return centre_rows(x, self.x_centre, self.mixing) @ self.coef + self.offsets

    def labelled(self, values: Array, index: pd.Index) -> pd.Series | pd.DataFrame:
        """Return one quantile's series, or a frame whose rows are sorted so as never to cross."""
        if self.quantiles is None:
            return pd.Series(values[:, 0], index)
        return pd.DataFrame(np.sort(values, axis=1), index, self.quantiles)

    def predict(self, data: Any, curves: Any = None) -> pd.Series | pd.DataFrame:
        """Return the quantiles of rows in memory."""
        with one_blas_thread():
            rows, index = _read(self.spec, data, curves)
            values = rows.map(self._dense_part)
        for effects, codes in zip(self.effects, rows.codes, strict=True):
            values += _by_level(effects, codes)
        values[_without_estimate(self.factors, rows.codes)] = np.nan
        return self.labelled(values, index)


def _shift(analysis: Analysis) -> float:
    if analysis.record.q == "mean":
        raise OptionError("calibrate=True is for quantiles, and cannot be used with fit('mean').")
    if analysis.calibration is None:
        raise ModelFileError(
            "calibrate=True needs a refit: this model was saved in an older format, which does "
            "not hold these leave-one-out residuals."
        )
    return analysis.calibration


def predict(findings: Findings, data: Any, curves: Any, calibrate: bool) -> Any:
    """Return the quantiles of new rows, or of the fitted ones; lazily for lazy data."""
    records: Sequence[FitRecord] = [analysis.record for analysis in findings.analyses]
    shifts = np.zeros(len(records))
    if check_flag(calibrate, "calibrate"):
        shifts += [_shift(analysis) for analysis in findings.analyses]
    by_factor = zip(*(record.effects for record in records), strict=True)
    predictor = Predictor(
        findings.spec,
        records[0].x_centre,
        records[0].mixing,
        np.column_stack([record.coef for record in records]),
        shifts + [record.y_centre for record in records],
        tuple(np.column_stack([level.values for level in factor]) for factor in by_factor),
        records[0].effects,
        pd.Index([record.q for record in records], name="q") if findings.several else None,
    )
    if data is None and curves is None:
        fitted = np.column_stack([record.rows()[0] for record in records]) + shifts
        return predictor.labelled(fitted, findings.account.index)
    if not is_dask(data):
        return predictor.predict(data, curves)
    if curves is not None:
        raise OptionError("curves= cannot be used with Dask; put the curves in wide columns.")
    findings.spec.check_partitioned()
    meta = predictor.labelled(np.empty((0, len(records))), empty_like(data).index)
    return data.map_partitions(lambda part: predictor.predict(part), meta=meta)


def _with_errors(
    record: FitRecord, covariance: Array, centred: Array, codes: Sequence[Array] = ()
) -> Array:
    """Return each row's quantile and its standard error."""
    estimate, variance = centred @ record.coef + record.y_centre, np.zeros(len(centred))
    for effects, own in zip(record.effects, codes, strict=True):
        estimate += _by_level(effects.values, own)
        variance += _by_level(effects.variances, own, (effects.sd or 0.0) ** 2)
        centred = centred - _by_level(effects.centres, own)
    variance += bands.standard_errors(centred, covariance) ** 2
    return np.column_stack([estimate, np.sqrt(variance)])


def get_prediction(findings: Findings, data: Any, curves: Any) -> Prediction:
    """Return each row's prediction at one quantile, with its error."""
    if is_dask(data):
        raise OptionError("get_prediction cannot be used on Dask data. Call .compute() first.")
    (analysis,) = findings.analyses
    record, (covariance, df) = analysis.record, error_of_coefficients(analysis)
    if data is None and curves is None:
        if record.effects:
            raise OptionError("With absorbed or random effects, pass data to get_prediction.")
        values = findings.own_data("get_prediction").design.rows.collect(
            _block_errors, record, covariance
        )
        return Prediction(values, findings.account.index, df)
    with one_blas_thread():
        rows, index = _read(findings.spec, data, curves)
        done = 0

        def errors(x: Array) -> Array:
            nonlocal done
            run, done = slice(done, done + len(x)), done + len(x)
            centred = centre_rows(x, record.x_centre, record.mixing)
            return _with_errors(record, covariance, centred, [codes[run] for codes in rows.codes])

        values = rows.map(errors)
    values[_without_estimate(record.effects, rows.codes)] = np.nan
    return Prediction(values, index, df)


def _block_errors(block: Block, record: FitRecord, covariance: Array) -> Array:
    return _with_errors(record, covariance, block.x)
