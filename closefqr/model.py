"""The model: a formula joined to its data, which can be fitted."""

from __future__ import annotations

import inspect
import os
import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

import pandas as pd

from closefqr._checks import check_flag, check_whole
from closefqr._messages import count
from closefqr.core.losses.base import Estimand
from closefqr.core.losses.quantile import Kernel
from closefqr.errors import DataError, OptionError
from closefqr.fitting.findings import Findings
from closefqr.fitting.options import Candidates, Windows, read_options
from closefqr.fitting.records import Method, Preset, Select
from closefqr.fitting.steps import fit_fold, fit_model
from closefqr.formula.dataset import Dataset, RowAccount, prepare
from closefqr.formula.parse.plain import as_formula
from closefqr.formula.spec import Specification
from closefqr.results.base import plot_observed
from closefqr.results.multi import MultiQuantileResults
from closefqr.results.single import FunctionalQuantRegResults
from closefqr.storage.archive import read
from closefqr.validation.scores import cross_validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from closefqr.report.plots.canvas import Panels

Missing = Literal["drop", "raise", "interpolate"]
CovType = Literal["robust", "cluster", "wild", "hac", "hac-groupsum", "conley", "paper"]


def _variables(context: int | Mapping[str, Any] | None) -> Mapping[str, Any]:
    """Return the variables that a formula may use, counting frames from `fqr`'s caller."""
    if context is None or isinstance(context, Mapping):
        return context or {}
    steps = check_whole(context, "context, unless it is a dict or None,", 0)
    try:
        frame = sys._getframe(steps + 2)
    except (ValueError, OverflowError):
        raise OptionError(f"context={steps} reaches beyond the outermost call.") from None
    return ChainMap(dict(frame.f_locals), frame.f_globals)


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

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> tmax = data.filter(like="tmax_").to_numpy()
    >>> list(cq.FunctionalQuantReg(data["yield"], None, {"tmax": tmax}).fit().curves)
    ['tmax']
    """

    _spec: Specification
    _account: RowAccount
    _data: Dataset | None

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        curves: Any = None,
        *,
        curve_options: Mapping[str, Mapping[str, Any]] | None = None,
        weights: Any = None,
        missing: Missing = "drop",
    ) -> None:
        formula, data, matrices, context = as_formula(endog, exog, curves, curve_options)
        spec, self._account, self._data = prepare(
            formula, data, matrices, weights, missing, context
        )
        self._spec = replace(spec, arrays=(tuple(data)[1:], tuple(matrices)))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        curves: Mapping[str, Any] | None = None,
        weights: Any = None,
        missing: Missing = "drop",
        context: int | Mapping[str, Any] | None = 0,
    ) -> FunctionalQuantReg:
        """Make a model from a formula, such as ``"yield ~ irrig + f(tmax)"``.

        Parameters
        ----------
        formula
            A formulaic formula, in which ``f(name)`` is a curve, ``s(x)`` a smooth, ``re(g)``
            random effects, and factors after ``|`` are absorbed. ``f(name, nonlinear=True)`` lets a
            curve's effect bend with its value, and ``f(name, noisy=True)`` is for a curve that is
            measured a few times, with error. The formula runs as Python code.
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
        context
            The variables that the formula may use besides the data: a dict, ``None`` for
            none, or the number of calls above this one whose variables to take.

        Returns
        -------
        FunctionalQuantReg

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> cq.fqr("yield ~ I(irrig > cut) + f(tmax)", data, context={"cut": 0.5})
        <FunctionalQuantReg yield ~ I(irrig > cut) + f(tmax), 600 rows>
        """
        variables, model = _variables(context), cls.__new__(cls)
        spec, account, dataset = prepare(formula, data, curves, weights, missing, variables)
        model.__setstate__({"_spec": spec, "_account": account, "_data": dataset})
        return model

    @property
    def formula(self) -> str | None:
        """The formula, or ``None`` for a model made from arrays.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> model = cq.fqr("yield ~ precip + irrig + f(tmax)", data)
        >>> model.formula
        'yield ~ precip + irrig + f(tmax)'
        """
        return self._spec.formula if self._spec.arrays is None else None

    @property
    def endog_names(self) -> str:
        """The label of the response.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> model = cq.fqr("yield ~ precip + irrig + f(tmax)", data)
        >>> model.endog_names
        'yield'
        """
        return self._spec.response

    @property
    def exog_names(self) -> list[str]:
        """The labels of the scalar coefficients.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> model = cq.fqr("yield ~ precip + irrig + f(tmax)", data)
        >>> model.exog_names
        ['Intercept', 'precip', 'irrig']
        """
        return self._spec.scalar_labels

    @overload
    def fit(self, q: Estimand = 0.5, **options: Any) -> FunctionalQuantRegResults: ...

    @overload
    def fit(self, q: Sequence[float], **options: Any) -> MultiQuantileResults: ...

    def fit(  # type: ignore[misc]
        self,
        q: Estimand | Sequence[float] = 0.5,
        *,
        method: Method | None = None,
        preset: Preset | None = None,
        joint: bool = False,
        select: Select | None = None,
        smoothing: Candidates = None,
        sparsity: Candidates = None,
        support: Windows = None,
        edge_weight: float | Mapping[str, float] | None = None,
        bandwidth: float | Literal["paper"] | None = None,
        kernel: Kernel = "gaussian",
        standardize: bool = True,
        debias: bool | None = None,
        cov_type: CovType | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        whiten: bool = True,
        draws: int | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> FunctionalQuantRegResults | MultiQuantileResults:
        """Tune and fit the model. Inference is worked out when it is first used.

        Parameters
        ----------
        q
            The quantile, a list of quantiles, or ``"mean"`` for the same model under squared loss.
        method
            ``"close"`` finds null regions and drops curves, and ``"sql"`` only smooths. Both have
            frequentist errors. ``"bayes"`` is Bayesian model averaging over windows, and
            ``"average"`` is its older name. The default is ``"close"``, or ``"bayes"`` if the
            formula has a nonlinear term, which takes no other.
        preset
            ``"paper"`` sets the paper's tuning, bandwidth, bootstrap and bands at once. Its
            intervals take the selected windows as known.
        joint
            Whether a list of quantiles shares strength, through their location, spread and skew.
        select
            ``"evidence"`` (the default) chooses windows by a modified BIC, and smoothing by
            marginal likelihood. ``"bic"`` is the paper's cross-validation and BIC.
        smoothing, sparsity
            γ and λ: ``None`` to tune, a number, a list of candidates, or a dict of those
            by curve. In ``smoothing``, a key such as ``"s(date)"`` names a smooth.
        support
            Windows ``[(start, end), ...]`` to use instead of selecting them, or a dict of
            such lists by curve. Their ends move to the nearest knots.
        edge_weight
            The share of the roughness penalty that applies at the edges of windows, or a dict
            by curve. It is 0.03 for windows that are searched for, and otherwise 1.
        bandwidth, kernel
            h in the response's units, ``"paper"`` for the paper's rule, or ``None`` for the
            default; ``"gaussian"`` or ``"logistic"``.
        standardize
            ``False`` applies γ and λ in the data's own units, as the paper writes them.
        debias
            Whether to correct the bias of absorbed or random effects with few rows a level. By
            default it is corrected where it is noticeable.
        cov_type, cov_kwds
            ``"robust"`` (the default); ``"cluster"`` (``groups``: one or two); ``"hac"`` or
            ``"hac-groupsum"`` (``time``, ``maxlags``); ``"conley"`` (``lat``, ``lon``,
            ``cutoff``); ``"wild"`` (``n_boot``, ``groups``, ``recipe``); or ``"paper"``.
        whiten
            Whether windows and smoothing are chosen under the dependence that ``cov_type``
            declares. ``False`` chooses them as for independent rows, as ``select="bic"`` always
            does. The posterior allows for the dependence either way.
        draws
            The number of draws from the posterior: 2,000 by default, and from 100 to 20,000.
        seed
            Seeds the posterior, the bootstrap, `cross_validate` and the correction of short panels.
        n_jobs
            Workers for bootstrap draws or quantiles, up to 512. The posterior's chains take as many
            threads, or by default one for each core. It never changes the numbers.
        progress
            Whether to show a progress bar. By default one appears on long work.

        Returns
        -------
        FunctionalQuantRegResults or MultiQuantileResults
            The second for a list of quantiles.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> model = cq.fqr("yield ~ precip + irrig + f(tmax)", data)
        >>> res = model.fit(q=0.1, cov_type="cluster", cov_kwds={"groups": "season"})
        >>> res.q, res.cov_type
        (0.1, 'cluster')
        """
        arguments = dict(locals())
        data = self._training_data()
        options = read_options(self._spec, data, arguments)
        return _results(self, fit_model(self._spec, self._account, data, options))

    def cross_validate(
        self,
        q: Estimand | Sequence[float] = 0.5,
        *,
        folds: Any = 5,
        groups: Any = None,
        time: Any = None,
        predictions: bool = False,
        **fit_options: Any,
    ) -> pd.DataFrame | pd.Series:
        """Tune and fit without each fold in turn, and score the rows that were held out.

        Parameters
        ----------
        q
            The quantile, a list of quantiles, or ``"mean"``.
        folds
            The number of folds, or a column that gives each row's.
        groups
            A column of groups that must stay whole.
        time
            A column of times. Folds then roll forward, each fitted to the rows before it.
        predictions
            Whether to return the out-of-fold predictions in place of the scores.
        **fit_options
            Arguments of `fit`.

        Returns
        -------
        pandas.DataFrame or pandas.Series
            A row for each quantile: the mean check ``loss`` (for the mean, the mean squared error),
            its ``se``, the ``share_below`` the predictions, and the ``scalar_loss`` of the model
            without its curves. Predictions are laid out as those of ``predict()``, with NaN for a
            row that no fold predicts.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> model = cq.fqr("yield ~ precip + irrig + f(tmax)", data)
        >>> scores = model.cross_validate(0.1, groups="season").loc[0.1]
        >>> bool(scores["loss"] < scores["scalar_loss"])
        True
        """
        data, call = self._training_data(), inspect.signature(self.fit).bind(q, **fit_options)
        call.apply_defaults()
        options = read_options(self._spec, data, call.arguments)
        check_flag(predictions, "predictions")
        scores, predicted = cross_validate(
            data,
            self._spec,
            options.quantiles,
            partial(fit_fold, options),
            folds=folds,
            groups=groups,
            time=time,
            seed=options.settings.seed,
            parallelism=options.parallelism,
        )
        if not predictions:
            return scores
        table = pd.DataFrame(predicted, self._account.index, scores.index)
        return table if options.several else table.iloc[:, 0].rename(None)

    def plot_curves(self, ax: Panels = None) -> Figure:
        """Draw up to 50 of the observed curves of each term, with their median.

        Parameters
        ----------
        ax
            Matplotlib axes, one for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> model = cq.fqr("yield ~ precip + irrig + f(tmax)", data)
        >>> figure = model.plot_curves()
        """
        return plot_observed(self._spec, self._account, ax)

    def _training_data(self) -> Dataset:
        if self._data is None:
            raise DataError("A loaded model has no data to fit. Make a new one with fqr().")
        return self._data

    def __getstate__(self) -> dict[str, Any]:
        on_dask = self._data is not None and not self._data.design.rows.in_memory
        return {**vars(self), "_data": None} if on_dask else vars(self)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)

    def __repr__(self) -> str:
        rows = count(len(self._account.index), "row")
        return f"<FunctionalQuantReg {self.formula or 'from arrays'}, {rows}>"


fqr = FunctionalQuantReg.from_formula


def _results(
    model: FunctionalQuantReg, findings: Findings
) -> FunctionalQuantRegResults | MultiQuantileResults:
    kind = MultiQuantileResults if findings.several else FunctionalQuantRegResults
    return kind(model, findings)


def load(path: str | os.PathLike[str]) -> FunctionalQuantRegResults | MultiQuantileResults:
    """Read results that ``save`` wrote. No code from the file is run.

    Parameters
    ----------
    path
        The file's name.

    Returns
    -------
    FunctionalQuantRegResults or MultiQuantileResults
        They predict, summarise and plot as before. Their model has no data, so it cannot be
        fitted again.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     res.save(pathlib.Path(folder, "yield.cfqr"))
    ...     cq.load(pathlib.Path(folder, "yield.cfqr")).params.equals(res.params)
    True
    """
    contents = read(path)
    model = FunctionalQuantReg.__new__(FunctionalQuantReg)
    model.__setstate__({"_spec": contents.spec, "_account": contents.account, "_data": None})
    return _results(model, Findings.loaded(contents))
