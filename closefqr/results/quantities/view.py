"""One fit as the results classes see it: its model, its analysis and its terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from closefqr._checks import check_choice
from closefqr.core.arrays import Array
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.layout import CurveColumns
from closefqr.errors import OptionError
from closefqr.fitting.records import Analysis, FitRecord
from closefqr.formula.dataset import RowAccount
from closefqr.formula.spec import Specification
from closefqr.results.quantities.coefficient import Coefficient
from closefqr.results.quantities.intervals import (
    confidence_table,
    covariance_of_draws,
    credible_table,
    table_of_products,
)
from closefqr.results.quantities.surface import SurfaceEffect
from closefqr.results.smooth import SmoothTerm

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(Protocol):
    """What results show of the model that was fitted."""

    @property
    def formula(self) -> str | None: ...

    @property
    def endog_names(self) -> str: ...

    @property
    def exog_names(self) -> list[str]: ...

    def fit(self, q: Any = ..., **options: Any) -> Any: ...

    def plot_curves(self, ax: Any = None) -> Figure: ...


@dataclass(frozen=True)
class FitView:
    """One quantile's analysis, with the labels of its model."""

    spec: Specification
    account: RowAccount
    analysis: Analysis
    is_spread: bool = False

    @property
    def record(self) -> FitRecord:
        """The estimates."""
        return self.analysis.record

    def _curve_terms(self) -> list[tuple[int, tuple[CurveColumns, CurveSpec, slice]]]:
        """Return each curve term with its position in the design, in the formula's order."""
        return sorted(enumerate(self.spec.columns()), key=lambda item: item[1][0].multiplier)

    @cached_property
    def curves(self) -> dict[str, Coefficient]:
        """Each coefficient curve by its label, in the formula's order."""
        return {
            term.label: Coefficient(
                term.label, self.spec.response, spec, self.analysis, which, columns, self.is_spread
            )
            for which, (term, spec, columns) in self._curve_terms()
            if spec.exposures is None
        }

    @cached_property
    def surfaces(self) -> dict[str, SurfaceEffect]:
        """Each nonlinear term by its label, in the formula's order."""
        return {
            term.label: SurfaceEffect(
                term.label,
                self.spec.response,
                replace(spec, exposures=term.exposures or spec.exposures),
                self.analysis,
                which,
                columns,
            )
            for which, (term, spec, columns) in self._curve_terms()
            if spec.exposures is not None
        }

    @cached_property
    def smooths(self) -> dict[str, SmoothTerm]:
        """Each smooth by its variable's label."""
        terms = enumerate(self.spec.smooth_columns(), len(self.spec.columns()))
        return {
            smooth.label: SmoothTerm(smooth, self.spec.response, self.analysis, which, columns)
            for which, (smooth, columns) in terms
        }

    def by_term(self, values: Array) -> pd.Series:
        """Label a value for each scalar coefficient."""
        return pd.Series(values, self.spec.scalar_labels, dtype=float, copy=True)

    def by_row(self, values: Array) -> pd.Series:
        """Label a value for each row that was used."""
        return pd.Series(values, self.account.index, copy=True)

    @cached_property
    def scalar_draws(self) -> Array | None:
        """The draws of the scalar coefficients, if the result is Bayesian and has them."""
        if not self.record.is_bayesian or self.analysis.deviations is None:
            return None
        deviations = self.analysis.deviations.astype(float)
        return self.record.scalars + self.record.move_of_scalars(deviations.T).T

    @property
    def scalar_covariance(self) -> Array:
        """The covariance of the scalar coefficients."""
        if self.scalar_draws is None:
            return self.analysis.uncertainty.scalar_covariance
        return covariance_of_draws(self.scalar_draws)

    def scalar_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each scalar coefficient's estimate, test and interval."""
        if self.scalar_draws is None:
            se, df = np.sqrt(self.scalar_covariance.diagonal()), self.analysis.uncertainty.df
            table = confidence_table(self.record.scalars, se, df, alpha)
        else:
            table = credible_table(self.record.scalars, self.scalar_draws, alpha)
        return table.set_axis(self.spec.scalar_labels)

    def linear(self, rows: Array, alpha: float) -> pd.DataFrame:
        """Return the estimate and the interval of each row's product with the coefficients."""
        analysis = self.analysis
        if not self.record.is_bayesian or analysis.deviations is None:
            return table_of_products(analysis, rows, alpha)
        # The curves come from their own draws, in which no effect is exactly 0.
        others, draws = rows.copy(), np.zeros((len(analysis.deviations), len(rows)))
        for curve in self.curves.values():
            weights = rows[:, curve.columns] @ curve.spec.basis.from_nodes(curve.draws.nodes)
            draws += curve.draws.values @ weights.T
            others[:, curve.columns] = 0.0
        draws += (self.record.coef + analysis.deviations) @ others.T
        return credible_table(rows @ self.record.coef, draws, alpha)

    def curves_to_add(self, names: Sequence[str] | None, method: str) -> list[Coefficient]:
        """Return the named curves, or all of them if their sum has a meaning."""
        listed = list(self.curves) if names is None else np.atleast_1d(names).tolist()
        if not listed:
            raise OptionError(f"{method} needs at least one curve with a linear effect.")
        chosen = [self.curves[check_choice(n, "Each curve", list(self.curves))] for n in listed]
        if names is None and len({curve.spec.name for curve in chosen}) < len(chosen):
            raise OptionError(
                f"The model has interactions: list in curves= which of {listed} to add."
            )
        if len(set(listed)) < len(listed):
            raise OptionError(f"curves= must name each curve once; got {listed}.")
        return chosen


class ByName(dict[str, Any]):
    """A dict of terms whose error lists the names that it has."""

    def __missing__(self, name: str) -> Any:
        raise KeyError(
            f"There is no term {name!r} here; the names are {list(self)}. Linear curves are in "
            "res.curves, nonlinear ones in res.surfaces, and smooths in res.smooths."
        )
