"""A noisy curve's samples as measurements, and its expectation as samples again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from closefqr._messages import count, warn
from closefqr.core.arrays import Array
from closefqr.data.curves.new_samples import place_again
from closefqr.data.curves.noisy.model import MOST_POINTS
from closefqr.data.curves.noisy.recovery import Measurements, recover, summaries
from closefqr.data.curves.projection import Projector, check_distinct, place_new
from closefqr.data.curves.samples import Samples
from closefqr.data.curves.spec import ROUNDING, CurveSpec
from closefqr.data.layout import chunks
from closefqr.data.values.codes import Extremes
from closefqr.data.values.numbers import Mark
from closefqr.errors import DataError, DataWarning


def read_measurements(samples: Samples, points: Array) -> Measurements:
    """Read all of a curve's samples, which lie at these points."""
    if len(points) > MOST_POINTS:
        raise DataError(
            f"The noisy curve {samples.name!r} has {len(points):,} points on its grid, and the "
            f"limit is {MOST_POINTS:,}. Give curves_from_long a coarser grid=."
        )
    order, extremes = np.argsort(points), Extremes()
    values = samples.read(slice(None), order, extremes)
    extremes.warn_of_codes(samples.what)
    if np.isinf(values).any():
        raise DataError(f"{samples.what} has infinite values. Correct them, or set them to NaN.")
    if samples.no_history is not None:
        values = np.where(samples.no_history[:, None], np.nan, values)
    return Measurements(points[order], values)


@dataclass(frozen=True, kw_only=True)
class Unrecovered(Samples):
    """Stands in for a noisy curve until its model is learnt: 0, or NaN in a row with no point."""

    measured: Measurements

    @classmethod
    def of(cls, samples: Samples, spec: CurveSpec) -> Unrecovered:
        """Return the stand-in for the training samples."""
        described = {field.name: getattr(samples, field.name) for field in fields(Samples)}
        measured = read_measurements(samples.with_decimal(spec.decimal), spec.points)
        return cls(**described, measured=measured)

    def read(self, rows: slice | Array, which: Array, extremes: Extremes | None = None) -> Array:
        unseen = np.isnan(self.measured.values[rows]).all(axis=1, keepdims=True)
        return np.where(unseen, np.nan, np.zeros(len(which)))

    def with_decimal(self, mark: Mark | None) -> Samples:
        return self


def as_samples(spec: CurveSpec, expected: Array, no_history: Array | None = None) -> Samples:
    """Return curves on the fitted grid."""
    return Samples(spec.name, expected, np.arange(len(spec.grid)), no_history=no_history)


def _new_measurements(spec: CurveSpec, samples: Samples) -> Measurements:
    """Read new samples. They may lie anywhere in the range of the fitted ones."""
    points = place_again(spec, samples)
    check_distinct(spec.name, points, spec.axis)
    for warning in samples.warnings:
        warn(warning, DataWarning)
    found = read_measurements(samples.with_decimal(spec.decimal), points)
    ends = np.array([spec.points.min(), spec.points.max()])
    slack = ROUNDING * np.ptp(ends)
    inside = (found.points >= ends[0] - slack) & (found.points <= ends[1] + slack)
    if beyond := int(np.isfinite(found.values[:, ~inside]).sum()):
        warn(
            f"The noisy curve {spec.name!r} was fitted from {spec.describe(ends)}. Left out for "
            f"lying beyond that: {count(beyond, 'new measurement')}.",
            DataWarning,
        )
    return Measurements(found.points[inside], found.values[:, inside])


def _integrals(projector: Projector, samples: Samples, n_rows: int) -> Array:
    return np.vstack([projector(samples, rows).integrals for rows in chunks(n_rows, [samples])])


def place_all(
    specs: Sequence[CurveSpec], samples: Sequence[Samples], scalars: Array, interpolate: bool
) -> list[tuple[Projector, Samples]]:
    """Do what `place_new` does for every curve, with each noisy one as its expectation."""
    placed, measured = {}, {}
    for which, (spec, found) in enumerate(zip(specs, samples, strict=True)):
        if spec.noisy:
            measured[which] = _new_measurements(spec, found)
        else:
            placed[which] = place_new(spec, found, interpolate)
    if measured:
        exact = [summaries(_integrals(*own, len(scalars))) for own in placed.values()]
        expected = recover(
            measured,
            [spec.grid for spec in specs],
            np.hstack([scalars, *exact]),
            lambda which, round_, _: specs[which].models[round_],
        )
        for which, curves in expected.items():
            spec = specs[which]
            projector = Projector(spec, spec.grid, interpolate=False)
            placed[which] = projector, as_samples(spec, curves, samples[which].no_history)
    return [placed[which] for which in range(len(specs))]


def as_exact(spec: CurveSpec) -> CurveSpec:
    """Return the specification that reads a noisy curve's `as_samples` as they are."""
    return replace(spec, noisy=False, models=(), points=spec.grid, labels=None)
