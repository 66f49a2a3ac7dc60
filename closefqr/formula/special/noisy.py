"""What each noisy curve learns from the fitted rows, and what it cannot be fitted beside."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.curves.noisy.learning import Learnt, learn_model
from closefqr.data.curves.noisy.model import MixedModel
from closefqr.data.curves.noisy.reading import as_samples
from closefqr.data.curves.noisy.recovery import Measurements, recover, summaries
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.source import MemorySource, Source
from closefqr.errors import FormulaError
from closefqr.formula.parse.terms import ParsedFormula

#: The rows whose points are kept for a plot.
SHOWN_ROWS = 5


@dataclass(frozen=True)
class Recovered:
    """The curves with their models, and by its position what is known of each noisy one.

    Attributes
    ----------
    degrees
        The effective degrees of freedom of a row's recovered curve.
    examples, measured
        A few rows' recovered curves, and their measurements, on the grid.
    notes
        What a summary says of each.
    """

    curves: tuple[CurveSpec, ...]
    degrees: dict[int, float] = field(default_factory=dict)
    examples: dict[int, Array] = field(default_factory=dict)
    measured: dict[int, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def check_company(parsed: ParsedFormula, curves: Sequence[CurveSpec]) -> None:
    """Refuse the terms beside which a noisy curve's expectation would still be biased."""
    for term, curve in zip(parsed.curves, curves, strict=True):
        if not curve.noisy:
            continue
        shown = f"f({curve.name}, noisy=True)"
        if parsed.effects:
            effect = parsed.effects[0]
            raise FormulaError(
                f"{shown} cannot be used with {effect.kind} effects, since its expectation must "
                f"know each group's mean curve. Write C({effect.label}) as a term in their place."
            )
        for other in (other for other in parsed.curves if other is not term):
            if other.options.nonlinear:
                raise FormulaError(f"{shown} cannot be used beside a term with nonlinear=True.")
            if set(other.recipe.curves.values()) & set(term.recipe.curves.values()):
                raise FormulaError(
                    f"{shown} and f({other.options.name}) use the same measurements, and so share "
                    "their errors. Keep one term, and read its windows with effect(start, end)."
                )


def _note(name: str, learnt: Learnt) -> str:
    return (
        f"f({name}) is noisy: {learnt.points:.1f} points a curve, noise sd "
        f"{np.sqrt(learnt.model.noise):.3g}, {learnt.recovered:.0%} of the variance recovered."
    )


def _shown_rows(on_grid: Array) -> Array:
    """Return a few rows that have points on the grid, spread evenly over the data."""
    rows = np.flatnonzero(~np.isnan(on_grid).all(axis=1))
    return rows[np.linspace(0, len(rows) - 1, min(SHOWN_ROWS, len(rows))).astype(int)]


def _on_grid(measured: Measurements, curve: CurveSpec) -> Array:
    return measured.values[:, np.searchsorted(measured.points, curve.grid)]


def learn_noisy(
    curves: Sequence[CurveSpec], source: Source, keep: Array, scalars: Array, weights: Array | None
) -> Recovered:
    """Fit each noisy curve's model to the kept rows, and put its expectation in the source."""
    noisy = [which for which, curve in enumerate(curves) if curve.noisy]
    if not noisy:
        return Recovered(tuple(curves))
    assert isinstance(source, MemorySource)
    measured = {which: source.measurements(which).of_rows(keep) for which in noisy}
    exact = [which for which in range(len(curves)) if which not in noisy]
    known = np.hstack([scalars, *(summaries(source.integrals(which)[keep]) for which in exact)])
    shares = np.ones(len(known)) if weights is None else weights[keep] / weights[keep].max()
    rounds: dict[int, list[Learnt]] = defaultdict(list)

    def learn(which: int, round_: int, covariates: Array) -> MixedModel:
        rounds[which].append(learn_model(curves[which].name, measured[which], covariates, shares))
        return rounds[which][round_].model

    expected = recover(measured, [curve.grid for curve in curves], known, learn)
    learnt, examples, points = list(curves), {}, {}
    for which in noisy:
        curve = replace(curves[which], models=tuple(own.model for own in rounds[which]))
        learnt[which] = curve
        in_all_rows = np.full((len(keep), len(curve.grid)), np.nan)
        in_all_rows[keep] = expected[which]
        source.project_instead(which, curve, as_samples(curve, in_all_rows))

        on_grid = _on_grid(measured[which], curve)
        shown = _shown_rows(on_grid)
        examples[which], points[which] = expected[which][shown], on_grid[shown]
    return Recovered(
        curves=tuple(learnt),
        degrees={which: rounds[which][-1].degrees for which in noisy},
        examples=examples,
        measured=points,
        notes=tuple(_note(curves[which].name, rounds[which][-1]) for which in noisy),
    )
