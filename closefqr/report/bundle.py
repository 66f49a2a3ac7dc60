"""The plain numbers and labels from which tables are made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

#: "left out" is the user's own choice. The last two stand in files of version 1.
Verdict = Literal["matters", "no sign of an effect", "cannot tell", "left out", "kept", "dropped"]


class Effect(NamedTuple):
    """An estimate with its standard error and interval."""

    estimate: float
    se: float
    lower: float
    upper: float


class Span(NamedTuple):
    """A stretch of a curve's domain, as text, with its effect."""

    text: str
    effect: Effect


@dataclass(frozen=True)
class CurveSummary:
    """What a table says about one coefficient curve.

    Attributes
    ----------
    name, heading
        The term's label, and the same as the table shows it.
    proviso, short_proviso
        A few words that qualify the verdict, if it needs them, and the same for a column.
    inclusion
        The probability that the curve matters anywhere.
    sure
        The windows whose sign is sure.
    findings
        Other effects on which the verdict rests, such as the total.
    guess
        Each window of the single best fit, cut into its lobes of one sign. It is ``None``
        where the estimate picks no windows.
    guess_heading
        What to call those windows.
    """

    name: str
    heading: str
    verdict: Verdict
    proviso: str
    inclusion: float | None
    pvalue: float
    edf: float
    sure: list[Span]
    findings: list[Span]
    guess: list[list[Span]] | None
    guess_heading: str
    short_proviso: str = ""


@dataclass(frozen=True)
class SmoothSummary:
    """What a table says about one smooth of a scalar."""

    name: str
    heading: str
    edf: float
    pvalue: float


@dataclass(frozen=True)
class GroupSummary:
    """Coefficients that take one line together: effects by level, or a folded factor."""

    heading: str
    size: str
    kind: Literal["absorbed", "random", "folded"]


@dataclass(frozen=True)
class FitSummary:
    """All that a table says about one fit.

    Attributes
    ----------
    covariance_label
        The ``cov_type``, with its sizes.
    uses_t
        Whether tests and intervals use Student's law.
    scalars
        A row for each coefficient: estimate, se, statistic, pvalue, lower and upper.
    level_notes, model_notes
        What a reader must know about this level's fit, and about the model and its data.
    """

    response: str
    q: float
    method: str
    covariance_label: str
    uses_t: bool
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
    level_notes: list[str]
    model_notes: list[str]
