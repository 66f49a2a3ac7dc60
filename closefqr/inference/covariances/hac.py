"""Newey and West's covariance, for rows that form one series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from closefqr._checks import check_whole
from closefqr._messages import count
from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Dependence, Series
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate
from closefqr.core.rows import product
from closefqr.core.term import PenalisedTerm
from closefqr.errors import DataError, OptionError
from closefqr.inference.covariances.bartlett import Bartlett, automatic_lags, whole_steps
from closefqr.inference.covariances.base import FEW_CLUSTERS, Covariance, RowValues
from closefqr.inference.covariances.confined import Unseen, confined_directions, confined_projection
from closefqr.inference.covariances.pooling import Pooling
from closefqr.inference.sandwich import Equations

#: Two blocks of two periods are the least that leave anything to estimate from.
MIN_PERIODS = 4
#: With fewer degrees of freedom than this, the variance is too noisy to trust.
FEW_DEGREES = 4
#: Scores that are still this correlated halfway along the weights lose much of their
#: variance to them. It takes so many standard errors to be sure of it.
LASTING_CORRELATION = 0.25
SURE = 3.0
#: A smooth's variable that is this correlated with the time is taken for it.
SAME_AS_TIME = 0.95


def read_lags(keywords: Mapping[str, Any], steps: Array, cov_type: str) -> Bartlett:
    """Return the weights for the ``maxlags`` that was given, or for the default."""
    periods = len(np.unique(steps))
    if periods < MIN_PERIODS:
        raise DataError(
            f"cov_type={cov_type!r} needs at least {MIN_PERIODS} distinct times; got {periods}."
        )
    if "maxlags" not in keywords:
        return Bartlett(steps, automatic_lags(steps))
    maxlags = check_whole(keywords["maxlags"], "maxlags", 0)
    if maxlags > steps.max():
        raise OptionError(
            f"maxlags is {maxlags:,}, but the times span only {count(int(steps.max()), 'step')}."
        )
    return Bartlett(steps, maxlags)


def _centred_scores(equations: Equations) -> Array:
    design, scores = equations.fit.design, equations.scores.score
    return design.row_weights * (scores - design.mean(scores))


@dataclass(frozen=True, eq=False)
class NeweyWest(Covariance):
    """Bartlett's weights between rows that are near in time, or in order if no time is given."""

    name = "hac"
    keywords = ("maxlags", "time")

    weights: Bartlett

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> NeweyWest:
        steps = np.arange(values.n_rows)
        if "time" in keywords:
            steps = whole_steps(values.times(keywords["time"], "time"))
        repeats = len(steps) - len(np.unique(steps))
        if repeats:
            raise DataError(
                f"time is repeated in {count(repeats, 'row')}, but cov_type='hac' is for one "
                "series, with one row at each time. For a panel, use cov_type='hac-groupsum'."
            )
        return cls(read_lags(keywords, steps, cls.name))

    @property
    def label(self) -> str:
        return f"{self.name} ({count(self.weights.maxlags, 'lag')})"

    @property
    def options(self) -> dict[str, int | float | str]:
        return {"maxlags": self.weights.maxlags}

    @property
    def dependence(self) -> Dependence:
        return Series(self.weights.steps, self.weights.maxlags)

    @property
    def df(self) -> float:
        return self.weights.df

    @property
    def poolings(self) -> list[Pooling]:
        return [self.weights.pooling]

    def correction(self, equations: Equations) -> float:
        return self.weights.shortfall(_centred_scores(equations))

    def _is_trend(self, design: Design, term: PenalisedTerm) -> bool:
        """Whether a term is a smooth of the time itself."""
        lines = term.basis.polynomials()
        if term.selectable or not lines.size:
            return False
        line = design.rows.collect(product, np.eye(design.size)[:, term.columns] @ lines[:, 0])
        return bool(abs(np.corrcoef(line, self.weights.steps)[0, 1]) > SAME_AS_TIME)

    def unseen(self, equations: Equations, pooling: Pooling) -> Unseen:
        """Add any smooth of time. It follows the slow noise, which the weights would miss.

        Leaving a block out would tear a hole in it, so its variance is that of independent
        rows, inflated by the residuals' correlation at short lags.
        """
        fit, confined = equations.fit, super().unseen(equations, pooling)
        design = fit.design
        trends = [term.positions for term in design.penalised if self._is_trend(design, term)]
        if not trends:
            return confined
        columns = np.concatenate(trends)
        directions = [confined_directions(design, pooling.blocks), np.eye(design.size)[:, columns]]
        if design.constant is not None:
            directions.append(design.constant)
        whole = confined_projection(np.column_stack(directions), equations.hessian)
        degrees = 1 + fit.degrees[columns].sum()
        inflation = self.weights.inflation(_centred_scores(equations), degrees)
        slow = np.sqrt(inflation) * (whole - confined.projection)
        return Unseen(whole, confined.projection + slow)

    def _outlasts_the_weights(self, fit: Estimate) -> bool:
        below = fit.resid < 0
        signs = fit.design.row_weights * (below - fit.design.mean(below))
        correlation, pairs = self.weights.correlation(signs, self.weights.maxlags // 2 + 1)
        return correlation > LASTING_CORRELATION and correlation * np.sqrt(pairs) > SURE

    def warnings(self, fit: Estimate) -> list[str]:
        warnings, periods, maxlags = [], len(self.weights.periods), self.weights.maxlags
        if periods < FEW_CLUSTERS or self.df < FEW_DEGREES:
            warnings.append(
                f"There are only {count(periods, 'period')}, for maxlags={maxlags}. With so few, "
                "intervals are approximate."
            )
        if self._outlasts_the_weights(fit):
            warnings.append(
                f"The residuals stay correlated for longer than maxlags={maxlags} allows for, so "
                "intervals may be too narrow. Raise maxlags, or add a trend such as s(time)."
            )
        if self.has_confined_coefficients(fit):
            warnings.append(
                "Some coefficients rest on one short stretch of time, as a dummy for a period "
                "does. Their standard errors take that stretch's rows as independent."
            )
        return warnings
