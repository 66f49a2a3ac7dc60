"""What may be tuned for each curve, and the fSCAD path on the quadratic model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .arrays import Array, Cholesky
from .design import Shape
from .evidence import CurveModel
from .fscad import FunctionalScad, shrink

#: The default values of λ, as shares of the smooth curve's largest size.
PATH = np.geomspace(0.004, 0.6, 9)
#: The default path only proposes supports, so its LQA is stopped early and read coarsely.
PATH_ROUNDS = 6
PATH_COLLAPSE = 0.1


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
    model: CurveModel, smoothing: float, choices: Choices
) -> Iterator[tuple[float, Array]]:
    """Yield each λ, smallest first, with the support that fSCAD leaves."""
    basis = model.basis
    if choices.support is not None:
        yield 0.0, choices.support
        return
    roughness = 2.0 * smoothing * basis.roughness()

    def solve(penalty: Array, _: Array) -> Array:
        return Cholesky(model.gram + penalty).solve(model.target)

    smooth = solve(roughness, model.target)
    sparsities = choices.sparsity
    run = partial(shrink)
    if sparsities is None:
        run = partial(shrink, max_rounds=PATH_ROUNDS, collapse=PATH_COLLAPSE)
        sparsities = np.append(0.0, PATH * choices.unit * basis.rms(smooth).max())
    for sparsity in np.sort(sparsities).tolist():
        if sparsity == 0:
            yield 0.0, basis.everywhere()
            continue
        penalty = FunctionalScad(basis, slice(None), sparsity, choices.unit, choices.weight)
        yield sparsity, run(solve, [penalty], roughness, smooth).supports[0]
