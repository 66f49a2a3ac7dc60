"""The model: it checks the options and runs the steps of a fit in order."""

from __future__ import annotations

import os
import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

from . import _options
from ._checks import check_choice, check_flag, check_whole
from ._messages import count, warn
from .core.estimator import Settings, estimate
from .core.loss import KERNEL_SD
from .core.parallel import Parallelism, one_blas_thread
from .core.pilot import Start, warm_start
from .core.rows import LocalRows
from .errors import ConvergenceWarning, DataError, InferenceWarning, OptionError
from .formula.dataset import Dataset, prepare
from .formula.plain import as_formula
from .inference.slopes import Level, describe_level, equal_slopes
from .inference.uncertainty import assess
from .results.multi import MultiQuantileResults
from .results.record import Record, make_record
from .results.single import FunctionalQuantRegResults
from .storage.archive import read

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _fit_level(
    start: Start,
    q: float,
    settings: Settings,
    covariance: _options.Covariance,
    parallelism: Parallelism,
    joint: bool,
) -> tuple[Record, Level | None]:
    fit = estimate(start, q, settings)
    uncertainty = assess(fit, settings, covariance.n_boot, parallelism)
    record = make_record(fit, uncertainty, settings, covariance.kind, covariance.n_boot)
    return record, describe_level(fit, uncertainty, settings.groups) if joint else None


class FunctionalQuantReg:
    """Quantile regression of a scalar on scalars and curves, with locally sparse effects.

    Most users start from `from_formula`, which is also ``closefqr.fqr``.

    Parameters
    ----------
    endog
        The response, one value for each row.
    exog
        The scalars, one column each. As in statsmodels, no intercept is added to them.
        ``None`` gives an intercept alone.
    curves
        A matrix with a curve in each row, or a list or dict of such matrices. A data
        frame's column labels are its grid; an array's grid is even on [0, 1].
    curve_options
        For each curve by name, a dict of the options of ``f()``, such as ``grid``.
    weights, missing
        As in `from_formula`.

    Attributes
    ----------
    formula
        The formula, or ``None`` for a model made from arrays.
    endog_names, exog_names
        The labels of the response and of the scalar coefficients.
    """

    _data: Dataset | None

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        curves: Any = None,
        *,
        curve_options: Mapping[str, Mapping[str, Any]] | None = None,
        weights: Any = None,
        missing: str = "drop",
    ) -> None:
        formula, data, matrices, context = as_formula(endog, exog, curves, curve_options)
        spec, self._ledger, self._data = prepare(formula, data, matrices, weights, missing, context)
        self._spec = replace(spec, arrays=(tuple(data)[1:], tuple(matrices)))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        curves: Mapping[str, Any] | None = None,
        weights: Any = None,
        missing: str = "drop",
    ) -> FunctionalQuantReg:
        """Make a model from a formula, such as ``"yield ~ irrig + f(tmax)"``.

        Parameters
        ----------
        formula
            A formulaic formula, in which ``f(name, grid=None, window=None, knots=None,
            degree=3, order=2, sparse=True)`` is a curve. It runs as Python code.
        data
            A pandas, polars or Dask data frame, or a dict of arrays. A curve is a set of
            columns ``name_30, name_31, ...``, or one column of arrays.
        curves
            Curves held apart from the data: a matrix or data frame for each name.
        weights
            Sampling weights, as a column's name or a value for each row.
        missing
            ``"drop"`` drops incomplete rows, ``"raise"`` refuses them, and
            ``"interpolate"`` first fills the gaps in curves.
        """
        caller = sys._getframe(1)
        context = ChainMap(dict(caller.f_locals), caller.f_globals)
        model = cls.__new__(cls)
        model._spec, model._ledger, model._data = prepare(
            formula, data, curves, weights, missing, context
        )
        return model

    @property
    def formula(self) -> str | None:
        return self._spec.formula if self._spec.arrays is None else None

    @property
    def endog_names(self) -> str:
        return self._spec.response

    @property
    def exog_names(self) -> list[str]:
        return self._spec.scalar_labels

    @overload
    def fit(self, q: float = 0.5, **options: Any) -> FunctionalQuantRegResults: ...

    @overload
    def fit(self, q: Sequence[float], **options: Any) -> MultiQuantileResults: ...

    def fit(  # type: ignore[misc]
        self,
        q: float | Sequence[float] = 0.5,
        *,
        method: str = "close",
        select: str = "evidence",
        smoothing: Any = None,
        sparsity: Any = None,
        support: Any = None,
        edge_weight: Any = None,
        bandwidth: float | None = None,
        kernel: str = "gaussian",
        standardize: bool = True,
        cov_type: str = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> FunctionalQuantRegResults | MultiQuantileResults:
        """Tune and fit the model.

        Parameters
        ----------
        q
            The quantile level, or a list of levels.
        method
            ``"close"`` finds null regions and drops curves; ``"sql"`` only smooths.
        select
            Tune by ``"evidence"``, or by ``"bic"``: the paper's cross-validation and BIC.
        smoothing, sparsity
            γ and λ: ``None`` to tune, a number, a list of candidates, or a dict of those
            by curve.
        support
            Windows ``[(start, end), ...]`` to use instead of selecting them, or a dict of
            such lists by curve. Their ends move to the nearest knots.
        edge_weight
            The share of the roughness penalty charged at the edges of windows, or a dict
            by curve. It is tuned along with the support, and otherwise 1.
        bandwidth, kernel
            h in the response's units, or ``None`` for the default; ``"gaussian"`` or
            ``"logistic"``.
        standardize
            ``False`` applies γ and λ in the data's own units, as the paper writes them.
        cov_type, cov_kwds
            ``"robust"``; ``"cluster"`` with ``{"groups": name or array}``; or ``"wild"``,
            the split wild bootstrap, with ``{"n_boot": 200}`` and optionally groups.
        seed
            Seeds the bootstrap and the folds.
        n_jobs
            Workers for bootstrap draws or levels. It never changes the numbers.
        progress
            Whether to show a progress bar. By default one appears on long work.
        """
        if self._data is None:
            raise DataError("A loaded model has no data to fit. Make a new one with fqr().")
        levels, several = _options.read_levels(q)
        covariance = _options.read_covariance(cov_type, cov_kwds, self._data)
        parallelism = _options.read_parallelism(n_jobs, progress)
        check_choice(method, "method", ("close", "sql"))
        settings = Settings(
            _options.read_curves(self._spec, method, smoothing, sparsity, support, edge_weight),
            method,
            check_choice(select, "select", ("evidence", "bic")),
            _options.read_bandwidth(bandwidth),
            check_choice(kernel, "kernel", tuple(KERNEL_SD)),
            check_flag(standardize, "standardize"),
            check_whole(seed, "seed", 0),
            covariance.groups,
        )
        if self._on_dask():
            refused = {
                "cov_type='wild'": cov_type == "wild",
                "select='bic'": select == "bic",
                "n_jobs": n_jobs not in (None, 1),
            }
            for option in filter(refused.__getitem__, refused):
                raise OptionError(f"{option} cannot be used on a Dask data frame.")
            parallelism = replace(parallelism, n_jobs=1)

        alone = Parallelism(1, False)
        outer, inner = (parallelism, alone) if len(levels) > 1 else (alone, parallelism)
        with one_blas_thread():
            start = warm_start(self._data.design)
            tasks = [(start, level, settings, covariance, inner, several) for level in levels]
            records, parts = zip(*outer.map(_fit_level, tasks, "Quantiles"), strict=True)
            slopes = equal_slopes(start, parts, records[0].df) if several else ()
        for doubt in dict.fromkeys(doubt for record in records for doubt in record.doubts):
            warn(doubt, InferenceWarning)
        for record in records:
            if not record.converged:
                advice = "Try a wider bandwidth, or the default tuning."
                warn(f"The fit at q={record.q:g} did not converge. {advice}", ConvergenceWarning)
        if several:
            return MultiQuantileResults(self, records, slopes)
        return FunctionalQuantRegResults(self, records[0])

    def plot_curves(self, ax: Any = None) -> Figure:
        """Draw up to 50 of the observed curves of each term, with their median."""
        from .report.diagnostics import plot_curves

        return plot_curves(self._spec.curves, self._ledger.examples, ax)

    def _on_dask(self) -> bool:
        return self._data is not None and not isinstance(self._data.design.rows, LocalRows)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_data": None} if self._on_dask() else vars(self)

    def __repr__(self) -> str:
        rows = count(len(self._ledger.index), "row")
        return f"<FunctionalQuantReg {self.formula or 'from arrays'}, {rows}>"


fqr = FunctionalQuantReg.from_formula


def load(path: str | os.PathLike[str]) -> FunctionalQuantRegResults | MultiQuantileResults:
    """Read results that ``save`` wrote. No code from the file is run.

    They predict, summarise and plot as before. Their model has no data, so it cannot be
    fitted again.
    """
    contents = read(path)
    model = FunctionalQuantReg.__new__(FunctionalQuantReg)
    model._spec, model._ledger, model._data = contents.spec, contents.ledger, None
    if contents.slopes is None:
        return FunctionalQuantRegResults(model, contents.records[0])
    return MultiQuantileResults(model, contents.records, contents.slopes)
