"""The quadratic model of the loss, and the marginal likelihood that tunes on it.

Near a fit, the loss behaves as a Gaussian log likelihood whose size does not depend on
the number of rows. The roughness penalty is a Gaussian prior, so an amount of smoothing
can be scored by its marginal likelihood, as REML does for a model of the mean. Scores are
-2 log marginal likelihood, and a dropped curve scores 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from closefqr.core.arrays import Array, joint_eigen, submatrix
from closefqr.core.bases.base import Basis
from closefqr.core.design import Design
from closefqr.core.term import PenalisedTerm, Shape

#: The grid of smoothing values, relative to the largest eigenvalue of the information.
SMOOTHING_GRID = np.logspace(0.0, -15.0, 151)

#: An eigenvalue below this share of the largest is rounding error, not information.
ROUNDING = 1e-15
#: Eigenvalues are kept above zero, so that they can divide.
LEAST_EIGENVALUE = 1e-200
#: The most degrees of freedom that can be asked for, as a share of all that there are.
MOST_DEGREES = 0.9
#: An undersmoothed curve has this much less smoothing than REML asks. REML balances bias and
#: noise on average, and leaves a bias where the curve bends most.
UNDERSMOOTH = 3.0
#: It also has at least so many degrees of freedom, since REML takes a faint bump for a line.
LEAST_DEGREES = 6.0


#: Eigenvalues and eigenvectors, by support and edge weight. They serve every quantile.
Spectra = dict[tuple[bytes, float], tuple[Array, Array]]


@dataclass(frozen=True)
class CurveModel:
    """The quadratic model of one curve, with every other term integrated out.

    Attributes
    ----------
    gram, target
        The loss is ``coef @ gram @ coef / 2 - target @ coef``.
    precision
        The factor that turns the loss into a negative log likelihood.
    known
        The decompositions found so far.
    """

    term: PenalisedTerm
    gram: Array
    target: Array
    precision: float
    known: Spectra = field(default_factory=dict)

    @property
    def basis(self) -> Basis:
        """The term's basis."""
        return self.term.basis

    @cached_property
    def _least_smoothing(self) -> float:
        """Smoothing below this is too near zero to define a prior."""
        return float(SMOOTHING_GRID[-1] * np.trace(self.gram) / np.trace(self.basis.ridge))

    def spectrum(self, shape: Shape) -> tuple[Array, Array]:
        """Return the eigenvalues and eigenvectors of the information against the prior."""
        key = shape.support.tobytes(), shape.edge_weight
        spectra = self.known
        if key not in spectra:
            free, prior = self.basis.free(shape.support), self.term.prior(shape)
            values, local = joint_eigen(submatrix(self.gram, free), submatrix(prior, free))
            vectors = np.zeros((self.basis.size, len(free)))
            vectors[free] = local
            informed = max(int((values > ROUNDING * values[0]).sum()), 1)
            spectra[key] = np.maximum(values[:informed], LEAST_EIGENVALUE), vectors[:, :informed]
        return spectra[key]

    def scores(self, shape: Shape, grid: Array) -> Array:
        """Return the score of a kept curve at each smoothing of a grid."""
        values, vectors = self.spectrum(shape)
        values, vectors = (
            values[self.term.flat_directions :],
            vectors[:, self.term.flat_directions :],
        )
        usable = np.maximum(grid, self._least_smoothing)[:, None]
        signal = self.precision * (self.target @ vectors) ** 2
        return np.log1p(values / usable).sum(axis=1) - 1 / (values + usable) @ signal

    def smooth(self, shape: Shape, candidates: Array | None = None) -> tuple[float, Shape]:
        """Return the best score over the smoothing, and the shape that has it."""
        if not shape.kept:
            return 0.0, shape
        grid = self.spectrum(shape)[0][0] * SMOOTHING_GRID if candidates is None else candidates
        scores = self.scores(shape, grid)
        best = int(np.argmin(scores))
        return float(scores[best]), replace(shape, smoothing=float(grid[best]))


def smoothing_for(values: Array, degrees: float) -> float:
    """Return the smoothing at which these eigenvalues give so many degrees of freedom."""
    grid = values[0] * SMOOTHING_GRID
    reached = (values / (values + grid[:, None])).sum(axis=1)
    return float(grid[np.argmin(np.abs(reached - min(degrees, MOST_DEGREES * reached[-1])))])


@dataclass(frozen=True)
class Quadratic:
    """The quadratic model of the whole loss, divided by the loss's mean Hessian weight.

    Its Hessian is the expected one, the design's Gram matrix. The observed one rests on
    the few rows within a bandwidth of the fit, and its noise would pass for signal.
    `CurveModel` describes the attributes. ``known`` serves each curve while it is
    the only one kept, and so can be shared between quantiles.
    """

    design: Design
    target: Array
    precision: float
    known: dict[int, Spectra] = field(default_factory=dict)

    def curve(self, which: int, shapes: Sequence[Shape]) -> CurveModel:
        """Return the model of one curve, given the shapes of the others."""
        curve, gram = self.design.penalised[which], self.design.gram
        others = [s.dropped() if i == which else s for i, s in enumerate(shapes)]
        free, factor = self.design.factor(others)
        cross = factor.whiten(gram[free, curve.columns])
        known: Spectra = {}
        if not any(shape.kept for shape in others):
            known = self.known.setdefault(which, known)
        return CurveModel(
            curve,
            gram[curve.columns, curve.columns] - cross.T @ cross,
            self.target[curve.columns] - factor.whiten(self.target[free]) @ cross,
            self.precision,
            known,
        )

    def smoothed(self, shapes: Sequence[Shape], rounds: int = 1) -> tuple[Shape, ...]:
        """Give each term in turn the smoothing that has the highest marginal likelihood."""
        tuned = list(shapes)
        for which in list(range(len(tuned))) * rounds:
            _, tuned[which] = self.curve(which, tuned).smooth(tuned[which])
        return tuple(tuned)

    def information(self, which: int) -> tuple[Array, Array]:
        """Return the spectrum of one whole curve, given the scalars alone."""
        whole = [Shape(curve.basis.everywhere(), 1.0) for curve in self.design.penalised]
        return self.curve(which, [shape.dropped() for shape in whole]).spectrum(whole[which])

    def solve(self, shapes: Sequence[Shape]) -> Array:
        """Return the coefficients that minimise the model under the given shapes."""
        return self.design.solve(shapes, self.target)
