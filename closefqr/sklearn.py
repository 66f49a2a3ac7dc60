"""The model as a scikit-learn estimator. It needs ``pip install "closefqr[sklearn]"``."""

from __future__ import annotations

import re
from collections.abc import Mapping
from copy import copy
from typing import Any, Literal

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.metrics import r2_score
    from sklearn.utils.validation import (
        check_array,
        check_consistent_length,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        'closefqr.sklearn needs scikit-learn 1.6 or later: pip install "closefqr[sklearn]".'
    ) from error

from closefqr._checks import check_flag, check_level
from closefqr.core.arrays import Array
from closefqr.data.curves.placing import own_reading
from closefqr.data.curves.samples import find_samples
from closefqr.data.frames import foreign_columns
from closefqr.data.table import as_table
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import DataError, OptionError
from closefqr.fitting.options import Candidates, Windows
from closefqr.fitting.records import Method, Select
from closefqr.model import FunctionalQuantReg, fqr

__all__ = ["FunctionalQuantileRegressor", "QuantileRegressor"]

#: The response's name if the formula gives none. No column of a user's is likely to have it.
RESPONSE = "response of the estimator"
#: A response that is one name, bare or in backticks, or none at all.
PLAIN_RESPONSE = re.compile(r"\s*(?:`(?P<quoted>[^`]+)`|(?P<bare>[\w.]*))\s*~")


def _split_formula(formula: str) -> tuple[str, str]:
    """Return the response's name, and the terms."""
    if not isinstance(formula, str):
        raise OptionError(f"formula must be text or None; got {formula!r}.")
    if found := PLAIN_RESPONSE.match(formula):
        return found["quoted"] or found["bare"] or RESPONSE, formula[found.end() :]
    before, tilde, _ = formula.partition("~")
    if tilde and before.count("(") == before.count(")"):
        raise OptionError(
            f"The response {before.strip()!r} must be a plain name, since predictions are scored "
            "against y. Transform y first, or use TransformedTargetRegressor."
        )
    return RESPONSE, formula


def _labels(x: Any) -> pd.Index | None:
    """Return the labels of a frame's columns."""
    labels = getattr(x, "column_names", getattr(x, "columns", None))  # Arrow's are its arrays
    if labels is None:
        return None
    labels = labels if isinstance(labels, pd.Index) else pd.Index(labels)
    if labels.has_duplicates:
        raise DataError(f"X has two columns named {labels[labels.duplicated()][0]}; keep one.")
    return labels


def _give_positions(labels: pd.Index) -> bool:
    """Whether ``f()`` finds positions in labels. It refuses those that are clearly faulty."""
    table = as_table(None, {"curve": pd.DataFrame(columns=labels)})
    return own_reading(find_samples("curve", table)) is not None


def _read_weights(sample_weight: Any, y: Array) -> Array | None:
    if sample_weight is None:
        return None
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != y.shape:
        raise DataError(f"sample_weight has the shape {weights.shape}, but y has {y.shape}.")
    if not weights.any():
        raise DataError("sample_weight is zero in every row. Some weights must be above zero.")
    return weights


def _merged(x: Array, y: Array, weights: Array | None) -> tuple[Array, Array, Array | None]:
    """Turn exact copies of a row into its weight, as scikit-learn takes them to be.

    Resampling makes such copies. Counted as new rows, they would ask for too little smoothing.
    """
    if len(np.unique(y)) == len(y):
        return x, y, weights
    table = np.ascontiguousarray(np.column_stack([y, x]))
    whole_rows = table.view(np.dtype((np.void, table[0].nbytes))).ravel()
    _, first, copy_of = np.unique(whole_rows, return_index=True, return_inverse=True)
    if len(first) == len(y):
        return x, y, weights
    order = np.argsort(first)
    return x[first[order]], y[first[order]], np.bincount(copy_of, weights)[order]


def _as_columns(x: Any) -> pd.DataFrame | dict[str, Any]:
    if (columns := x if isinstance(x, pd.DataFrame) else foreign_columns(x)) is not None:
        return columns
    raise DataError(
        f"With a formula, X must be a data frame; got {type(x).__name__}. In a Pipeline, call "
        'set_output(transform="pandas").'
    )


class FunctionalQuantileRegressor(RegressorMixin, BaseEstimator):
    """Locally sparse functional quantile regression, as a scikit-learn estimator.

    Parameters
    ----------
    formula
        The terms, such as ``"irrig + f(tmax)"``, over the columns of a data frame X. A response
        before ``~`` only names y. With no formula, X is one curve: its columns' labels are
        read as ``f()`` reads them, and if they give no positions, the grid is even.
    quantile
        The quantile.
    method, select, smoothing, sparsity, support, bandwidth, seed
        As in `FunctionalQuantReg.fit`.
    calibrate
        Whether predictions are shifted so that a share ``quantile`` of new rows falls below.
    curve_options
        With no formula, a dict of the options of ``f()``, such as ``knots`` or ``derivative``.
    context
        A dict of the variables and functions that the formula uses besides the data.

    Attributes
    ----------
    results_
        The `FunctionalQuantRegResults`, with its curves, summary and plots.
    n_features_in_, feature_names_in_
        The number of X's columns, if there is no formula, and their names if they are text.

    Examples
    --------
    >>> import closefqr as cq
    >>> from closefqr.sklearn import FunctionalQuantileRegressor
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> X, y = data.drop(columns="yield"), data["yield"]
    >>> regressor = FunctionalQuantileRegressor("irrig + f(tmax)", quantile=0.1).fit(X, y)
    >>> round(float((y < regressor.predict(X)).mean()), 1)
    0.1
    """

    def __init__(
        self,
        formula: str | None = None,
        quantile: float = 0.5,
        *,
        method: Method | None = None,
        select: Select = "evidence",
        smoothing: Candidates = None,
        sparsity: Candidates = None,
        support: Windows = None,
        bandwidth: float | Literal["paper"] | None = None,
        calibrate: bool = False,
        curve_options: Mapping[str, Any] | None = None,
        context: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        self.formula = formula
        self.quantile = quantile
        self.method = method
        self.select = select
        self.smoothing = smoothing
        self.sparsity = sparsity
        self.support = support
        self.bandwidth = bandwidth
        self.calibrate = calibrate
        self.curve_options = curve_options
        self.context = context
        self.seed = seed

    def __sklearn_clone__(self) -> FunctionalQuantileRegressor:
        """Clone all but the values in ``context``, since a module cannot be copied."""
        bare = copy(self)
        bare.context = None
        clone = BaseEstimator.__sklearn_clone__(bare)
        clone.context = copy(self.context)
        return clone

    def _model_of_curve(self, x: Any, y: Any, sample_weight: Any) -> FunctionalQuantReg:
        labels = _labels(x)
        x, y = validate_data(
            self, x, y, dtype=float, y_numeric=True, ensure_min_samples=2, ensure_min_features=2
        )
        options: dict[str, Any] = {}
        if x.shape[1] == 2:  # too few points for a spline, so each gets a coefficient
            options["discrete"] = True
        options |= self.curve_options or {}
        x, y, weights = _merged(x, y.astype(float), _read_weights(sample_weight, y))
        self._labelled = labels is not None and ("grid" in options or _give_positions(labels))
        if self._labelled:
            x = pd.DataFrame(x, columns=labels)
        return FunctionalQuantReg(y, None, x, curve_options={"curve": options}, weights=weights)

    def _model_of_formula(
        self, formula: str, x: Any, y: Any, sample_weight: Any
    ) -> FunctionalQuantReg:
        if self.curve_options is not None:
            raise OptionError("curve_options has no use beside a formula. Write them in f().")
        response, terms = _split_formula(formula)
        columns = copy(_as_columns(x))
        validate_data(self, x, y, skip_check_array=True)
        # Columns are found by name. Given their number, MAPIE would try an array of zeros.
        del self.n_features_in_
        y = column_or_1d(y, warn=True)
        check_consistent_length(x, y)
        weights = _read_weights(sample_weight, y)
        columns[response] = y
        return fqr(f"`{response}` ~ {terms}", columns, weights=weights, context=self.context)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> FunctionalQuantileRegressor:
        """Tune and fit the model.

        Parameters
        ----------
        X
            A data frame for the formula, or a matrix with a curve in each row.
        y, sample_weight
            The response and the sampling weights, matched to X's rows by position.

        Returns
        -------
        FunctionalQuantileRegressor
            The estimator itself.

        Examples
        --------
        >>> import closefqr as cq
        >>> from closefqr.sklearn import FunctionalQuantileRegressor
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> FunctionalQuantileRegressor().fit(data.filter(like="tmax_"), data["yield"]).results_.q
        0.5
        """
        quantile = check_level(self.quantile, "quantile")
        check_flag(self.calibrate, "calibrate")
        if self.formula is None:
            model = self._model_of_curve(X, y, sample_weight)
        else:
            model = self._model_of_formula(self.formula, X, y, sample_weight)
        self.results_ = model.fit(
            quantile,
            method=self.method,
            select=self.select,
            smoothing=self.smoothing,
            sparsity=self.sparsity,
            support=self.support,
            bandwidth=self.bandwidth,
            seed=self.seed,
            progress=False,
        )
        return self

    def predict(self, X: Any) -> Array:
        """Return the conditional quantile of each row.

        Parameters
        ----------
        X
            New rows, in the form that was fitted.

        Returns
        -------
        numpy.ndarray
            With a formula, NaN where an input is missing.

        Examples
        --------
        >>> import closefqr as cq
        >>> from closefqr.sklearn import FunctionalQuantileRegressor
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> X = data.filter(like="tmax_")
        >>> FunctionalQuantileRegressor().fit(X, data["yield"]).predict(X[:3]).shape
        (3,)
        """
        check_is_fitted(self, "results_")
        data, curves = None, None
        if self.results_.model.formula is not None:
            data = _as_columns(X)
        elif self._labelled and (labels := _labels(X)) is not None:
            curves = pd.DataFrame(check_array(X, dtype=float, input_name="X"), columns=labels)
        else:
            curves = validate_data(self, X, dtype=float, reset=False)
        return np.array(self.results_.predict(data, curves, calibrate=self.calibrate), dtype=float)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², over the rows that have a response and a prediction.

        As in the fit, a row with a gap or without a history for its lags is left out.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        float
            The coefficient of determination.

        Examples
        --------
        >>> import closefqr as cq
        >>> from closefqr.sklearn import FunctionalQuantileRegressor
        >>> days = cq.datasets.make_daily_deaths(300)  # simulated
        >>> regressor = FunctionalQuantileRegressor("f(lags(temp, 3, time=date))")
        >>> regressor.fit(days, days["death"]).score(days, days["death"]) > 0
        True
        """
        predicted, y = self.predict(X), to_numbers(column_or_1d(y), "y")
        check_consistent_length(predicted, y)
        weights, known = _read_weights(sample_weight, y), ~np.isnan(predicted + y)
        if not known.any():
            raise DataError(
                "No row can be scored: each has a missing value, or lacks the history for its "
                "lags. Pass the rows before them too, and use folds that are runs of time."
            )
        weights = None if weights is None else weights[known]
        return float(r2_score(y[known], predicted[known], sample_weight=weights))


class QuantileRegressor(FunctionalQuantileRegressor):
    """`FunctionalQuantileRegressor`, under the name by which MAPIE knows a quantile regressor.

    MAPIE's ``ConformalizedQuantileRegressor`` sets the quantiles of no other class by itself.

    Examples
    --------
    >>> from closefqr.sklearn import QuantileRegressor
    >>> QuantileRegressor("irrig + f(tmax)", quantile=0.9)
    QuantileRegressor(formula='irrig + f(tmax)', quantile=0.9)
    """
