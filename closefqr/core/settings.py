"""The options of a fit, and the units in which they are given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from closefqr.core.arrays import Array, recoded
from closefqr.core.correlation.dependence import Dependence, Independent, restrict
from closefqr.core.design import Design
from closefqr.core.losses.base import Estimand, Loss
from closefqr.core.losses.quantile import Kernel, SmoothedLoss
from closefqr.core.losses.squared import SquaredLoss
from closefqr.core.tuning.path import Choices
from closefqr.core.tuning.pilot import Pilot

#: Smoothing this many times the largest eigenvalue of the information already leaves only
#: a straight line. More would let the penalty's rounding errors swamp the data.
STRAIGHT = 1e3


@dataclass(frozen=True)
class CurveSettings:
    """What the user fixed for one curve: candidates for γ and λ, or the support itself."""

    smoothing: tuple[float, ...] | None = None
    sparsity: tuple[float, ...] | None = None
    support: Array | None = None
    edge_weight: float | None = None


@dataclass(frozen=True)
class Settings:
    """The options of a fit, with an entry in ``curves`` for each curve of the design.

    ``smooths`` has the same for the terms after those, or is empty. ``debias`` says
    whether to correct the bias of short panels: ``None`` does so under the default
    bandwidth, if the bias is noticeable. ``dependence`` is what the tuning allows for.
    """

    curves: tuple[CurveSettings, ...]
    smooths: tuple[CurveSettings, ...] = ()
    method: Literal["close", "sql"] = "close"
    select: Literal["evidence", "bic"] = "evidence"
    bandwidth: float | Literal["paper"] | None = None
    kernel: Kernel = "gaussian"
    standardize: bool = True
    seed: int = 0
    groups: Array | None = None
    debias: bool | None = None
    dependence: Dependence = field(default_factory=Independent)

    def on_rows(self, rows: Array) -> Settings:
        """Return the settings of a fit to the rows at some positions."""
        groups = None if self.groups is None else recoded(self.groups[rows])
        return replace(self, groups=groups, dependence=restrict(self.dependence, rows))

    def loss(self, q: Estimand) -> Loss:
        """Return the loss of a quantile or of the mean. The fit sets its bandwidth."""
        return SquaredLoss() if q == "mean" else SmoothedLoss(q, kernel=self.kernel)


def smoothing_units(design: Design, mean_hessian: float, standardize: bool) -> tuple[float, ...]:
    """Standardised, γ applies with y and the curve at unit scale and t on [0, 1]."""
    if standardize:
        units = [design.curve_scale(curve) ** 2 / design.y_scale for curve in design.penalised]
    else:
        units = [curve.length ** (1 - 2 * curve.basis.order) for curve in design.penalised]
    return tuple(unit / mean_hessian for unit in units)


def scad_scales(
    design: Design, which: int, mean_hessian: float, standardize: bool
) -> tuple[float, float]:
    """Standardised, λ applies where the loss has second derivative 1 in each interval's size."""
    if not standardize:
        return 1.0, 1.0
    curve = design.penalised[which]
    per_interval = design.curve_scale(curve) / curve.basis.intervals
    return per_interval * float(np.sqrt(mean_hessian / design.y_scale)), design.y_scale


def read_choices(
    pilot: Pilot, settings: Settings, mean_hessian: float, units: Sequence[float]
) -> list[Choices]:
    """Return what tuning may choose for each penalised term."""
    design, choices = pilot.quadratic.design, []
    given = (*settings.curves, *settings.smooths)
    for which, term in enumerate(design.penalised):
        curve = given[which] if which < len(given) else CurveSettings()
        unit, weight = scad_scales(design, which, mean_hessian, settings.standardize)
        smoothing = None
        if curve.smoothing is not None:
            straight = STRAIGHT * pilot.quadratic.information(which)[0][0]
            smoothing = np.minimum(units[which] * np.array(curve.smoothing), straight)
        sparsity = None if curve.sparsity is None else np.array(curve.sparsity)
        whole = settings.method == "sql" or not term.selectable
        support = term.basis.everywhere() if whole else curve.support
        choices.append(
            Choices(smoothing, sparsity, support, curve.edge_weight, unit, weight / mean_hessian)
        )
    return choices
