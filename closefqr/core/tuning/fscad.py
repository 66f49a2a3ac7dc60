"""The functional SCAD penalty and its perturbed local quadratic approximation (LQA)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis

SCAD_A = 3.7
#: Hunter and Li's perturbation, as a share of λ. It keeps the weights finite.
PERTURBATION = 1e-7
#: The run ends when no size changes by this share of itself plus `SMALL_SIZE` times λ.
SETTLED = 1e-3
SMALL_SIZE = 0.01


def scad_slope(size: Array, sparsity: float) -> Array:
    """Return the derivative of Fan and Li's penalty, at non-negative sizes."""
    return np.clip((SCAD_A * sparsity - size) / (SCAD_A - 1), 0.0, sparsity)


@dataclass(frozen=True)
class FunctionalScad:
    """One curve's penalty: ``weight * sum(scad(unit * rms on each interval))``.

    With ``unit`` and ``weight`` both 1 this is the paper's penalty in raw units.
    """

    basis: Basis
    columns: slice
    sparsity: float
    unit: float = 1.0
    weight: float = 1.0

    def sizes(self, coef: Array) -> Array:
        """Return the size of the curve on each interval, in the units of λ."""
        return self.unit * self.basis.rms(coef[self.columns])

    def majorant(self, sizes: Array, floor: float) -> Array:
        """Return the Hessian of the quadratic that touches the penalty at these sizes."""
        weights = scad_slope(sizes, self.sparsity) / (sizes + floor)
        return self.basis.mass(weights * (self.weight * self.unit**2 * self.basis.intervals))


@dataclass(frozen=True)
class Shrunk:
    """The end of an LQA run, with the support left to each penalised curve."""

    coef: Array
    supports: list[Array]
    converged: bool


def shrink(
    solve: Callable[[Array, Array], Array],
    penalties: Sequence[FunctionalScad],
    roughness: Array,
    start: Array,
    *,
    max_rounds: int = 1000,
    collapse: float = 1e-2,
) -> Shrunk:
    """Run the paper's Algorithm 1.

    Parameters
    ----------
    solve
        Takes a penalty's Hessian and a start, and returns the minimiser.
    collapse
        An interval is null below this share of λ, or of the curve's largest starting
        size if that is less. Splines overlap, so sizes fall steeply but seldom to zero.
    """
    coef, converged = start, False
    sizes = [penalty.sizes(coef) for penalty in penalties]
    scales = [min(p.sparsity, s.max()) or 1.0 for p, s in zip(penalties, sizes, strict=True)]
    for _ in range(max_rounds):
        matrix = roughness.copy()
        for penalty, size, scale in zip(penalties, sizes, scales, strict=True):
            matrix[penalty.columns, penalty.columns] += penalty.majorant(size, PERTURBATION * scale)
        coef = solve(matrix, coef)
        before, sizes = sizes, [penalty.sizes(coef) for penalty in penalties]
        converged = all(
            (np.abs(new - old) <= SETTLED * (SMALL_SIZE * scale + new)).all()
            for new, old, scale in zip(sizes, before, scales, strict=True)
        )
        if converged:
            break
    supports = [
        penalty.basis.tidy(size > collapse * scale)
        for penalty, size, scale in zip(penalties, sizes, scales, strict=True)
    ]
    return Shrunk(coef, supports, converged)
