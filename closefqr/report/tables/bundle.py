"""The plain numbers and labels from which tables are made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd


class Effect(NamedTuple):
    """An estimate with its standard error, its test against no effect, and its interval."""

    estimate: float
    se: float
    statistic: float
    pvalue: float
    lower: float
    upper: float

    @property
    def figures(self) -> list[float]:
        """The numbers that are in the estimate's units."""
        return [self.estimate, self.se, self.lower, self.upper]


class Span(NamedTuple):
    """A stretch of a curve's domain, as text, with its effect."""

    text: str
    effect: Effect


@dataclass(frozen=True)
class CurveSummary:
    """What a table says about one coefficient curve.

    Attributes
    ----------
    name, heading, axis
        The term's label, the same as the table shows it, and the name of its axis.
    windows
        The selected windows, lobe by lobe, or those of which the posterior is sure.
    is_zero, given
        Whether the estimate is zero everywhere, and whether the user fixed its support.
    pvalue, edf
        Its test and its effective degrees of freedom, in a frequentist result.
    inclusion
        The probability of an effect, in a Bayesian result that does not assume one.
    """

    name: str
    heading: str
    axis: str
    total: Effect
    windows: list[Span]
    is_zero: bool
    given: bool
    pvalue: float | None
    edf: float | None
    inclusion: float | None


class Region(NamedTuple):
    """The bounds of a part of a surface, along its axis and in the exposure, and its sure sign."""

    window: str
    exposures: str
    sign: int


@dataclass(frozen=True)
class SurfaceSummary:
    """What a table says about one nonlinear term."""

    name: str
    heading: str
    axis: str
    ref: float
    inclusion: float
    nonlinearity: float
    regions: list[Region]


class Collinear(NamedTuple):
    """The headings of curves that can stand in for each other, and any test of all together."""

    headings: tuple[str, ...]
    pvalue: float | None


@dataclass(frozen=True)
class SmoothSummary:
    """What a table says about one smooth of a scalar."""

    name: str
    heading: str
    edf: float
    pvalue: float | None


@dataclass(frozen=True)
class GroupSummary:
    """Coefficients that take one line together: effects by level, or a factor of many levels."""

    heading: str
    size: str
    kind: Literal["absorbed", "random", "collapsed"]


@dataclass(frozen=True)
class FitSummary:
    """All that a table says about one fit.

    Attributes
    ----------
    draws
        The number of draws, if the result is Bayesian.
    mixing
        Their R-hat and effective sample size, if they came from MCMC and those are known.
    covariance, covariance_label
        The ``cov_type``, and the same with its sizes.
    correlation
        A few words on the working correlation, if one shaped the result.
    uses_t
        Whether tests and intervals use a t distribution.
    ratios
        Whether the estimates were exponentiated.
    scalars
        A row for each coefficient: estimate, se, statistic, pvalue, lower and upper.
    fit_notes, model_notes
        What a reader must know about this quantile's fit, and about the model and its data.
    """

    response: str
    q: float | str
    method: str
    draws: int | None
    mixing: tuple[float, float] | None
    covariance: str
    covariance_label: str
    correlation: str | None
    uses_t: bool
    ratios: bool
    converged: bool
    nobs: int
    dropped: int
    bandwidth: float
    prsquared: float
    share_below: float
    scalars: pd.DataFrame
    groups: list[GroupSummary]
    smooths: list[SmoothSummary]
    curves: list[CurveSummary]
    surfaces: list[SurfaceSummary]
    collinear: list[Collinear]
    fit_notes: list[str]
    model_notes: list[str]
