"""The out-of-fold loss of each quantile or the mean, beside that of the scalars alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import count, warn
from closefqr.core.arrays import Array, recoded
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate, estimate
from closefqr.core.losses.base import Estimand
from closefqr.core.parallel import Parallelism
from closefqr.core.settings import Settings
from closefqr.core.tuning.pilot import warm_start
from closefqr.errors import ConvergenceWarning, DataError, DataWarning, OptionError
from closefqr.formula.dataset import Dataset
from closefqr.formula.evaluate.leakage import Leak
from closefqr.formula.spec import Specification
from closefqr.validation.folds import Fold, plan_folds
from closefqr.validation.training import FoldModel, ModelRows

#: Fits every quantile to a design, which is made of the model's rows at the given positions.
FitDesign = Callable[[Design, Array], Sequence[Estimate]]
#: The settings of the model without its curves.
DEFAULTS = Settings(())
#: Causes that a message lists.
SHOWN = 5
#: A response this near its prediction, as a share of their mean distance, counts half below.
TIED = 1e-9


@dataclass(frozen=True)
class _FoldResult:
    """One fold's predictions, a column for each quantile, and by cause the rows it left out."""

    rows: Array
    predicted: Array
    by_scalars: Array
    left_out: Counter[str]
    converged: bool


def _predict(training: FoldModel, fits: Sequence[Estimate], rows: Array) -> Array:
    """Return a column for each quantile, with each row sorted as ``predict`` sorts it."""
    return np.sort(np.column_stack([training.predict(fit, rows) for fit in fits]), axis=1)


def _by_scalars(table: ModelRows, fold: Fold, rows: Array, quantiles: Sequence[Estimand]) -> Array:
    if not table.x.shape[1] and not table.factors:
        return np.zeros((len(rows), len(quantiles)))
    training = FoldModel(table, fold.train)
    start = warm_start(training.design())
    fits = [estimate(start, DEFAULTS.loss(q), DEFAULTS) for q in quantiles]
    return _predict(training, fits, rows)


def _run_fold(
    table: ModelRows,
    scalars: ModelRows,
    fold: Fold,
    quantiles: Sequence[Estimand],
    fit_design: FitDesign,
) -> _FoldResult:
    try:
        training = FoldModel(table, fold.train)
        rows, left_out = fold.held, Counter[str]()
        for cause, unknown in training.unknown.items():
            left_out[cause] = int(unknown[rows].sum())
            rows = rows[~unknown[rows]]
        if not len(rows):
            nothing = np.zeros((0, len(quantiles)))
            return _FoldResult(rows, nothing, nothing, left_out, True)
        fits = fit_design(training.design(), training.rows)
        by_scalars = _by_scalars(scalars, fold, rows, quantiles)
    except DataError as error:
        used = count(len(fold.train), "row")
        raise DataError(f"The model cannot be fitted to a fold of {used}. {error}") from error
    converged = all(fit.converged for fit in fits)
    return _FoldResult(rows, _predict(training, fits, rows), by_scalars, left_out, converged)


def _report(outcomes: Sequence[_FoldResult]) -> None:
    """Name the rows that no fold could predict, and the folds that did not converge."""
    left_out = sum((outcome.left_out for outcome in outcomes), Counter[str]())
    causes = ", ".join(f"{name} ({number:,})" for name, number in left_out.most_common(SHOWN))
    causes += f" and {len(left_out) - SHOWN:,} more" if len(left_out) > SHOWN else ""
    if not any(len(outcome.rows) for outcome in outcomes):
        raise DataError(
            "No held-out row can be predicted: each has a category or a level that its fold was "
            f"not fitted to, in {causes}. Choose other folds, or write the factor as re(name)."
        )
    if left_out:
        warn(
            f"The losses leave out {count(left_out.total(), 'held-out row')} with a category or "
            f"a level that their fold was not fitted to: {causes}.",
            DataWarning,
        )
    if failed := sum(not outcome.converged for outcome in outcomes):
        warn(f"The fit did not converge in {count(failed, 'fold')}.", ConvergenceWarning)


def _standard_error(losses: Array, shares: Array, units: Array) -> float:
    """Return that of a weighted mean, if only the rows of one unit go together."""
    totals = np.bincount(recoded(units), shares * (losses - shares @ losses))
    if len(totals) < 2:
        return np.nan
    return float(np.sqrt(totals @ totals * len(totals) / (len(totals) - 1)))


def _measures(q: Estimand, errors: Array, by_scalars: Array, shares: Array, units: Array) -> dict:
    loss = DEFAULTS.loss(q).unsmoothed
    losses, tied = loss(errors), np.abs(errors) <= TIED * np.abs(errors).mean()
    return {
        "loss": shares @ losses,
        "se": _standard_error(losses, shares, units),
        "share_below": shares @ np.where(tied, 0.5, errors < 0),
        "scalar_loss": shares @ loss(by_scalars),
    }


def _check_leaks(leaks: Sequence[Leak], rolls_forward: bool) -> None:
    """Refuse a formula that carries held-out responses into the rows that are fitted."""
    for leak in leaks:
        if leak.looks_back and rolls_forward:
            continue
        advice = "Compute it within each fold yourself, or leave it out."
        if leak.looks_back:
            advice = "Give time=, so that each fold is fitted to earlier rows alone."
        raise OptionError(
            f"{leak.term} is computed from the response on all the rows, so held-out responses "
            f"would reach the folds through it. {advice}"
        )


def cross_validate(
    data: Dataset,
    spec: Specification,
    quantiles: Sequence[Estimand],
    fit_design: FitDesign,
    *,
    folds: Any = 5,
    groups: Any = None,
    time: Any = None,
    seed: int = 0,
    parallelism: Parallelism | None = None,
) -> tuple[pd.DataFrame, Array]:
    """Tune and fit each fold afresh.

    Return a row of measures for each quantile, and a column of out-of-fold predictions for each.
    A row that no fold predicts has NaN.
    """
    if not data.design.rows.in_memory:
        raise OptionError("cross_validate cannot be used on a Dask data frame.")
    _check_leaks(data.leaks, time is not None)
    table = ModelRows.of(data.design, tuple(spec.scalar_labels))
    plan = plan_folds(data, table.ranks(), folds, groups, time, seed)
    scalars = table.without_curves()
    tasks = [(table, scalars, fold, quantiles, fit_design) for fold in plan.folds]
    outcomes = (parallelism or Parallelism()).map(_run_fold, tasks, "Folds")
    _report(outcomes)
    rows = np.concatenate([outcome.rows for outcome in outcomes])
    predicted = np.full((len(table.y), len(quantiles)), np.nan)
    predicted[rows] = np.vstack([outcome.predicted for outcome in outcomes])
    errors = table.y[rows] - predicted[rows].T
    by_scalars = table.y[rows] - np.vstack([outcome.by_scalars for outcome in outcomes]).T
    shares, units = table.weights[rows] / table.weights[rows].sum(), plan.units[rows]
    measures = [
        _measures(*own, shares, units) for own in zip(quantiles, errors, by_scalars, strict=True)
    ]
    return pd.DataFrame(measures, pd.Index(quantiles, name="q")), predicted
