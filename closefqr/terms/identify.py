"""Checks that the data can tell the model's terms apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.linalg import block_diag

from .._messages import count, warn
from ..core.arrays import Array, Cholesky, joint_eigen
from ..core.design import CurveBlock, Design
from ..errors import DataError, DataWarning

#: A column with less than this share of its variance left by the others is redundant.
REDUNDANT = 1e-10
#: Variation below this share of the mean square is rounding error.
ROUNDING = 1e-24
#: A curve's level or trend is barely informed below this share of its best direction.
BARELY_INFORMED = 1e-3
#: Scalars repeat a curve's level or trend if they leave less than this share of it.
REPEATED = 1e-2


def _check_rank(gram: Array, labels: Sequence[str]) -> None:
    """Name the first column that the earlier ones determine, and those that do."""
    scale = np.sqrt(gram.diagonal())
    correlation = gram / np.outer(scale, scale)
    left = Cholesky(correlation + 1e-14 * np.eye(len(gram))).lower.diagonal() ** 2
    for last in np.flatnonzero(left < REDUNDANT).tolist():
        weights = np.abs(Cholesky(correlation[:last, :last]).solve(correlation[:last, last]))
        others = dict.fromkeys(compress(labels, weights > 1e-4 * weights.max()))
        spline = labels[last].startswith(("cr(", "cc(", "cs("))
        advice = (
            "Give the spline constraints='center'."
            if spline
            else "Remove one of them from the formula."
        )
        raise DataError(
            f"{labels[last]} is redundant: it is collinear with {', '.join(list(others)[:8])}. "
            + advice
        )


def _anchor(
    design: Design, curve: CurveBlock, label: str, scalars: Sequence[str]
) -> tuple[bool, str]:
    """Say whether the curve's polynomial part needs a penalty, and note if scalars are why."""
    own, partial = (
        design.gram[curve.columns, curve.columns],
        design.partial_gram[curve.columns, curve.columns],
    )
    if np.trace(own) <= ROUNDING * np.sum(design.x_centre[curve.columns] ** 2):
        raise DataError(f"The curve {label} is constant: it is the same in every row. Remove it.")
    if np.trace(partial) <= REDUNDANT * np.trace(own):
        raise DataError(
            f"The curve {label} is constant, or determined by {', '.join(scalars[:8])}. "
            "Remove one of them from the formula."
        )
    powers, mass = curve.basis.polynomials(), curve.basis.mass()
    information = powers.T @ partial @ powers
    weakest = joint_eigen(information, powers.T @ mass @ powers)[0][-1]
    barely = weakest < BARELY_INFORMED * np.linalg.norm(partial) * curve.basis.intervals
    marginal = powers.T @ own @ powers
    if joint_eigen(marginal, powers.T @ mass @ powers)[0][-1] <= max(
        weakest / REPEATED, ROUNDING**0.5 * np.trace(own)
    ):
        return bool(barely), ""
    direction = powers @ joint_eigen(information, marginal)[1][:, -1]
    shared = design.gram[: len(scalars), curve.columns] @ direction
    closest = scalars[int(np.argmax(shared**2 / design.gram.diagonal()[: len(scalars)]))]
    return True, (
        f"{closest} nearly equals the mean or trend of the curve {label}. Their effects "
        "cannot be told apart, and the split between them is arbitrary."
    )


def check_identified(
    design: Design, scalars: Sequence[str], curves: Sequence[str]
) -> tuple[Design, list[str]]:
    """Refuse redundant terms; return the design with weak curves anchored, and notes."""
    unpenalised = len(scalars) + sum(curve.basis.order for curve in design.penalised)
    if design.n < unpenalised + 2:
        raise DataError(
            f"The model has {count(unpenalised, 'unpenalised coefficient')} but only "
            f"{count(design.n, 'usable row')}; it needs at least {unpenalised + 2}."
        )
    d = len(scalars)
    for name in compress(scalars, design.gram.diagonal() <= ROUNDING * design.x_centre**2):
        raise DataError(f"{name} is constant in the rows used. Remove it from the formula.")
    if d:
        _check_rank(design.gram[:d, :d], scalars)

    blocks, notes, axes, labels = [], [], [np.eye(d)], list(scalars)
    for curve, label in zip(design.penalised, curves, strict=True):
        anchored, note = _anchor(design, curve, label, scalars)
        blocks.append(replace(curve, anchored=anchored))
        if note:
            notes.append(note)
            warn(note, DataWarning)
        # An anchored curve is represented by its best-informed direction instead.
        own = design.partial_gram[curve.columns, curve.columns]
        axes.append(np.linalg.eigh(own)[1][:, -1:] if anchored else curve.basis.polynomials())
        labels += [f"the curve {label}"] * axes[-1].shape[1]
    span = block_diag(*axes)
    _check_rank(span.T @ design.gram @ span, labels)
    return replace(design, penalised=tuple(blocks)), notes
