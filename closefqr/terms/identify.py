"""Checks that the data can tell the model's terms apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.linalg import block_diag

from closefqr._messages import count, warn
from closefqr.core.arrays import LEAST_JITTER, Array, Cholesky
from closefqr.core.design import Design
from closefqr.core.term import Moments, Term
from closefqr.errors import DataError, DataWarning

#: A column with less than this share of its variance left by the others is redundant.
REDUNDANT = 1e-10
#: Variation below this share of the mean square is rounding error.
ROUNDING = 1e-24
#: A column takes part in a collinearity if its weight is this share of the largest.
INVOLVED = 1e-4
#: The most terms that a message lists.
LISTED = 8
#: The rows needed beyond the unpenalised coefficients, to measure the noise at all.
SPARE_ROWS = 2


def listed(labels: Sequence[str]) -> str:
    """Return the first few distinct labels, for a message."""
    return ", ".join(list(dict.fromkeys(labels))[:LISTED])


def shares_left(gram: Array) -> Array:
    """Return the share of each column's mean square that the earlier ones leave."""
    scale = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    correlation = gram / np.outer(scale, scale)
    return Cholesky(correlation + LEAST_JITTER * np.eye(len(gram))).lower.diagonal() ** 2


def redundant(label: str, others: Sequence[str], weights: Array) -> DataError:
    """Return the error for a column that others, with these standardised weights, add up to."""
    involved = np.abs(weights) > INVOLVED * np.abs(weights).max()
    advice = "Remove one of them from the formula."
    if label.startswith(("cr(", "cc(", "cs(")):
        advice = "Give the spline constraints='center'."
    return DataError(
        f"{label} is redundant: it is collinear with {listed(list(compress(others, involved)))}. "
        + advice
    )


def check_rank(gram: Array, labels: Sequence[str], absorbers: Sequence[str]) -> None:
    """Name the first column that the earlier ones determine, and those that do."""
    determined = np.flatnonzero(shares_left(gram) < REDUNDANT)
    if len(determined):
        last = int(determined[0])
        weights = Cholesky(gram[:last, :last]).solve(gram[:last, last])
        weights = np.abs(weights) * np.sqrt(gram.diagonal()[:last])
        effects = [f"the effects of {label}" for label in absorbers]
        weights = np.append(weights, np.full(len(effects), weights.max()))
        raise redundant(labels[last], [*labels[:last], *effects], weights)


def check_not_absorbed(term: str, left: float, absorbed: float, moments: Moments) -> None:
    """Refuse a term if the absorbed effects leave nothing of its variance."""
    if absorbed > 0 and left <= REDUNDANT * absorbed:
        raise DataError(
            f"{term} is absorbed by the effects of {listed(moments.absorbers)}: it does not vary "
            "once they are taken out. Remove it, or write re() for the effect in place of '|'."
        )


def check_enough_rows(design: Design, absorbed: int = 0) -> None:
    """Refuse a model that could pass through all its rows."""
    needed = absorbed + design.n_scalars + sum(term.basis.order for term in design.penalised)
    if design.n < needed + SPARE_ROWS:
        raise DataError(
            f"The model has {count(needed, 'unpenalised coefficient')} but only "
            f"{count(design.n, 'usable row')}; it needs at least {needed + SPARE_ROWS}."
        )


def identify(design: Design, moments: Moments) -> tuple[Design, list[str]]:
    """Refuse redundant terms; return the design with weak ones anchored, and notes."""
    terms: list[Term] = []
    notes: list[str] = []
    for term in design.terms:
        fitted, own_notes = term.identified(moments)
        terms.append(fitted)
        notes += own_notes
    for note in notes:
        warn(note, DataWarning)
    axes = [term.axes(moments) for term in terms]
    span = block_diag(*(directions for directions, _ in axes))
    labels = [label for _, own in axes for label in own]
    check_rank(span.T @ moments.gram @ span, labels, moments.absorbers)
    return replace(design, terms=tuple(terms)), notes
