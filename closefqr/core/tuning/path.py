"""What may be tuned for each curve, and the fSCAD path on the quadratic model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from closefqr.core.arrays import Array, Cholesky
from closefqr.core.term import Shape
from closefqr.core.tuning.fscad import FunctionalScad, shrink
from closefqr.core.tuning.quadratic import CurveModel

#: A path of default λ only proposes supports, so its LQA is stopped early and read coarsely.
PATH_COLLAPSE = 0.1


@dataclass(frozen=True)
class Path:
    """The values of λ to try if none were given.

    Attributes
    ----------
    shares
        Each λ, as a share of the smooth curve's largest size.
    rounds
        The rounds of LQA for each.
    continued
        Whether each starts where the one before it stopped, and not from the smooth curve.
    """

    shares: Array
    rounds: int
    continued: bool


#: For tuning that takes the proposed supports as they are.
FULL_PATH = Path(np.geomspace(0.004, 0.6, 9), rounds=6, continued=False)
#: For tuning that polishes them, and so ends as well from rougher ones.
QUICK_PATH = Path(np.geomspace(0.01, 0.6, 6), rounds=2, continued=True)


@dataclass(frozen=True)
class Choices:
    """The values among which one curve is tuned. ``None`` leaves a choice open.

    Attributes
    ----------
    smoothing, sparsity
        Candidates for `Shape.smoothing` and for λ.
    unit, weight
        The scales of `FunctionalScad` on the quadratic model.
    """

    smoothing: Array | None
    sparsity: Array | None
    support: Array | None
    edge_weight: float | None
    unit: float
    weight: float

    @property
    def open(self) -> bool:
        """Whether nothing that was given decides the support."""
        return self.sparsity is None and self.support is None


@dataclass(frozen=True)
class Trial:
    """A candidate that tuning scored; the lower the score, the better."""

    sparsity: float
    smoothing: float
    share: float
    score: float


@dataclass(frozen=True)
class Selection:
    """The shape chosen for a curve, its score, the λ that led to it, and the path."""

    shape: Shape
    score: float = 0.0
    sparsity: float = 0.0
    path: tuple[Trial, ...] = ()


def scad_path(
    model: CurveModel, smoothing: float, choices: Choices, path: Path = FULL_PATH
) -> Iterator[tuple[float, Array]]:
    """Yield each λ, smallest first, with the support that fSCAD leaves."""
    basis = model.basis
    if choices.support is not None:
        yield 0.0, choices.support
        return
    roughness = 2.0 * smoothing * basis.roughness()

    def solve(penalty: Array, _: Array) -> Array:
        return Cholesky(model.gram + penalty).solve(model.target)

    def penalty(sparsity: float) -> FunctionalScad:
        return FunctionalScad(basis, slice(None), sparsity, choices.unit, choices.weight)

    smooth = solve(roughness, model.target)
    if choices.sparsity is not None:
        for sparsity in np.sort(choices.sparsity).tolist():
            if sparsity == 0:
                yield 0.0, basis.everywhere()
            else:
                yield sparsity, shrink(solve, [penalty(sparsity)], roughness, smooth).supports[0]
        return
    yield 0.0, basis.everywhere()
    coef, coarse = smooth, partial(shrink, max_rounds=path.rounds, collapse=PATH_COLLAPSE)
    for sparsity in (path.shares * choices.unit * basis.rms(smooth).max()).tolist():
        shrunk = coarse(solve, [penalty(sparsity)], roughness, coef)
        coef = shrunk.coef if path.continued else smooth
        yield sparsity, shrunk.supports[0]
