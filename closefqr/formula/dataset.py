"""From a formula and data to the design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from closefqr._checks import check_choice
from closefqr.core.arrays import Array
from closefqr.core.bases.surface import SurfaceBasis
from closefqr.core.design import Design
from closefqr.core.parallel import one_blas_thread
from closefqr.core.term import PenalisedTerm
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.frames import is_dask
from closefqr.data.kept import KeptRows
from closefqr.data.mask import read_weights, rows_to_keep
from closefqr.data.ranges import FittedRanges
from closefqr.data.source import MemorySource, Source
from closefqr.data.table import Table, as_table
from closefqr.errors import DataError
from closefqr.formula.evaluate.leakage import Leak
from closefqr.formula.spec import Specification
from closefqr.formula.special.noisy import learn_noisy
from closefqr.formula.training import Training
from closefqr.terms.absorbed import Absorbed
from closefqr.terms.assembly import assemble
from closefqr.terms.curve import Curve
from closefqr.terms.random import Random
from closefqr.terms.smooth import Smooth
from closefqr.terms.surface import SurfaceTerm


@dataclass(frozen=True)
class RowAccount:
    """What became of the rows and values that were given.

    Attributes
    ----------
    index
        The labels of the rows that are used.
    dropped, zero_weight, singletons, without_history
        The rows left out for a missing value, for a weight of 0, for being alone in a level
        of an absorbed effect, and for lags that reach before their series. None counts twice.
    filled
        The values of curves that were interpolated.
    notes
        Remarks on terms that the data barely tell apart.
    examples
        For each curve, a few rows on its grid.
    ranges
        Where the values of the rows that are used lay. Files before version 4 lack it.
    measured
        By the name of each noisy curve, the measurements behind its examples.
    """

    index: pd.Index
    dropped: int
    zero_weight: int
    filled: int
    weighted: bool
    notes: tuple[str, ...]
    examples: tuple[Array, ...]
    singletons: int = 0
    without_history: int = 0
    ranges: FittedRanges | None = None
    measured: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Dataset(KeptRows):
    """The training data, ready to fit. ``keep`` marks the source's rows that are used.

    ``table`` is the data as they were given, for contrasts, unless they are on Dask.
    """

    table: Table | None = field(kw_only=True)
    design: Design = field(kw_only=True)
    leaks: tuple[Leak, ...] = field(kw_only=True)


def _source(data: Any, curves: Mapping[str, Any] | None) -> Source:
    if is_dask(data):
        from closefqr.data.dask.partitions import PartitionSource

        return PartitionSource(data, curves)
    return MemorySource(as_table(data, curves))


def _describe(curve: CurveSpec, first: float, last: float) -> str:
    return curve.describe(curve.window_at(first, last))


def _curve_term(label: str, curve: CurveSpec, resolution: float) -> PenalisedTerm:
    if curve.exposures is None:
        return Curve(
            label,
            curve.basis,
            curve.length,
            curve.name,
            resolution=resolution,
            describe=partial(_describe, curve),
        )
    return SurfaceTerm(
        label, SurfaceBasis(curve.exposures.basis, curve.basis), curve.length, curve.name
    )


def _design(
    spec: Specification,
    source: Source,
    keep: Array,
    evaluated: Array,
    y: Array,
    weights: Array | None,
    codes: Sequence[Array],
    resolutions: Mapping[int, float],
) -> tuple[Design, list[str]]:
    shares = np.ones(len(y)) if weights is None else weights[keep] / weights[keep].max()
    equal, shares = shares.min() == 1, shares / shares.sum()
    penalised = [
        _curve_term(term.label, curve, resolutions.get(term.curve, np.inf))
        for term, curve, _ in spec.columns()
    ]
    penalised += [Smooth(f"s({s.label})", s.basis, source=f"s({s.label})") for s in spec.smooths]
    kinds = {"absorbed": Absorbed, "random": Random}
    effects = [
        kinds[effect.kind](effect.label, np.asarray(own, dtype=np.intp), len(effect.levels))
        for effect, own in zip(spec.effects, codes, strict=True)
    ]
    rows = source.rows(spec.layout, keep, evaluated, y, shares)
    scalars = evaluated[:, list(spec.layout.scalars)]
    return assemble(
        rows, y, None if equal else shares, scalars, spec.scalar_labels, penalised, effects
    )


def prepare(
    formula: str,
    data: Any,
    curves: Mapping[str, Any] | None,
    weights: Any,
    missing: str,
    context: Mapping[str, Any],
) -> tuple[Specification, RowAccount, Dataset]:
    """Read the data through the formula."""
    check_choice(missing, "missing", ("drop", "raise", "interpolate"))
    with one_blas_thread():
        return _prepare(formula, _source(data, curves), curves, weights, missing, context)


def _prepare(
    formula: str,
    source: Source,
    curves: Mapping[str, Any] | None,
    weights: Any,
    missing: str,
    context: Mapping[str, Any],
) -> tuple[Specification, RowAccount, Dataset]:
    table = source.header.kept() if isinstance(source, MemorySource) else None
    weights_column = weights if isinstance(weights, str) else None
    training = Training(formula, source, context, curves, weights_column, missing == "interpolate")
    survey, absent = training.survey, training.absent
    index = survey.table.frame.index

    row_weights = read_weights(source, weights)
    weighty = np.ones(len(index), dtype=bool)
    if row_weights is not None:
        absent["weights"], weighty = np.isnan(row_weights), row_weights != 0
    wanted = weighty & ~training.no_history
    if weighty.any() and not wanted.any():
        raise DataError(
            "No row of the data can be used: each has a lag or a shift that reaches beyond its "
            "series. Use fewer lags, or check time= and by=."
        )
    complete = rows_to_keep(absent, training.curves, survey, wanted, missing)
    training.warn_of_lost_levels(complete, wanted)
    keep, effects, codes = training.effects(complete)

    y = training.response(keep)
    spec, evaluated = training.specify(keep, effects, codes)
    training.check_order(spec)
    recovered = learn_noisy(spec.curves, source, keep, evaluated, row_weights)
    spec = replace(spec, curves=recovered.curves)
    ranges = training.ranges(spec, keep)
    design, notes = _design(spec, source, keep, evaluated, y, row_weights, codes, recovered.degrees)
    account = RowAccount(
        index if keep.all() else index[keep],
        dropped=int((wanted & ~complete).sum()),
        zero_weight=int((~weighty).sum()),
        filled=int(survey.filled[keep].sum()),
        weighted=row_weights is not None,
        notes=(*recovered.notes, *training.notes, *notes),
        examples=tuple(recovered.examples.get(*own) for own in enumerate(survey.examples)),
        singletons=int((complete & ~keep).sum()),
        without_history=int((weighty & ~wanted).sum()),
        ranges=ranges,
        measured={spec.curves[which].name: own for which, own in recovered.measured.items()},
    )
    offered = keep | (wanted & ~complete)
    leaks = training.leaks(spec)
    return spec, account, Dataset(source, keep, offered, table=table, design=design, leaks=leaks)
