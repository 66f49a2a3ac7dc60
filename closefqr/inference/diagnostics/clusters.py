"""The test for random effects that rows with similar curves share, as the rows of one season do.

Residuals alone would miss them, because a flexible curve follows such random effects. So two models
of the mean are compared by their marginal likelihood, and the curves may grow smoother in the one
with random effects. The mean serves every quantile: in a tail, the residuals' signs say too little.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate
from closefqr.core.groups import sum_by_group
from closefqr.core.random_intercept import RandomIntercept
from closefqr.core.rows import Block, LocalRows, product
from closefqr.core.term import Shape, Term
from closefqr.core.tuning.pilot import warm_start
from closefqr.inference.bootstrap.halves import RIDGE

#: At most so many rows are used, in so many slices of similar curves.
SEARCHED_ROWS = 800
SLICES = 4
#: At most so many curves are refitted, the strongest ones.
SEARCHED_CURVES = 4
#: Fewer rows than this, beyond the scalars, cannot show random effects.
LEAST_ROWS = 25
#: Rows are grouped by their curves, once within each of these ranges of the groups' mean size:
#: visits to one subject, small sites, and whole seasons. There must be enough groups.
GROUP_SIZES = ((1.5, 5), (5, 15), (15, 125))
LEAST_GROUPS = 8
#: The variances tried for a group's random effect, over that of a row's own noise.
VARIANCE_RATIOS = (0.03, 0.1, 0.3, 1.0, 3.0)
#: Multiples of the curves' smoothing that are tried with random effects, and without them.
STIFFER = (1.0, 5.0, 30.0, 300.0, 1e5)
ALL_MULTIPLES = (0.2, 0.5, 2.0, 12.0, *STIFFER)
#: Rounds in which the smoothing and the noise's variance settle.
TUNING_ROUNDS = 3
#: Residuals are clipped at this many robust standard deviations, so that no few can decide.
CLIP = 2.0
#: A short window suits even smoothing badly, and random effects would seem to mend that. So both
#: models may add a few free bumps of these half-widths, at a penalty for finding one.
BUMP_WIDTHS = (1 / 32, 1 / 16, 1 / 8, 1 / 4)
MAX_BUMPS = 3
BUMP_PENALTY = 12.0
#: What is left of a sum of squares below this share is rounding error.
EXPLAINED = 1e-10


def _curve_axes(design: Design) -> Array:
    """Return the matrix that picks out the curves' columns, each curve at unit scale."""
    identity, variances = np.eye(design.size), design.gram.diagonal()
    scaled = [identity[:, t.columns] / np.sqrt(variances[t.columns].sum()) for t in design.curves]
    return np.hstack(scaled)


def _searched_rows(design: Design, axes: Array) -> Array:
    """Return a bounded number of rows, with those that nearly repeat them, in any row order."""
    if design.n <= SEARCHED_ROWS:
        return np.arange(design.n)
    leading = np.linalg.eigh(axes.T @ design.gram @ axes)[1][:, -1]
    order = np.argsort(design.rows.collect(product, axes @ leading))
    size = SEARCHED_ROWS // SLICES
    starts = (np.arange(SLICES) + 0.5) * design.n / SLICES - size / 2
    return np.unique(order[starts.astype(int)[:, None] + np.arange(size)])


def _tuned(sample: Design, x: Array) -> tuple[Array, Sequence[Shape]]:
    """Return the response with its outliers drawn in, and the smoothing that suits it."""
    start, n = warm_start(sample), sample.n
    middle, reach = np.median(start.resid), CLIP * sample.spread(start.resid)
    resid = np.clip(start.resid, middle - reach, middle + reach)
    y, shapes = sample.y - start.resid + resid, start.shapes
    for _ in range(TUNING_ROUNDS):
        variance = resid.var() / max(1 - sample.mean_leverage(shapes), 1 / n)
        precision = n / max(variance, EXPLAINED * sample.y_scale**2)
        model = replace(start.quadratic, target=y @ x / n, precision=precision)
        shapes = model.smoothed(shapes)
        resid = y - x @ model.solve(shapes)
    return y, shapes


def _bumps(design: Design) -> Array:
    """Return, as columns of coefficients, bumps of each width all along each curve."""
    found = []
    for term in design.curves:
        nodes = np.linspace(0.0, 1.0, term.size)
        distances = [
            np.subtract.outer(nodes, np.linspace(0.0, 1.0, round(3 / width) + 1)) / width
            for width in BUMP_WIDTHS
        ]
        values = np.maximum(1 - np.hstack(distances) ** 2, 0.0) ** 2
        found.append(np.eye(design.size)[:, term.columns] @ term.basis.from_nodes(nodes) @ values)
    return np.hstack(found)


def _priors(sample: Design, shapes: Sequence[Shape]) -> tuple[Array, Array]:
    """Return the prior's precision for the curves, and for all other columns."""
    of_curves, of_others = np.zeros_like(sample.gram), RIDGE * np.diag(sample.gram.diagonal())
    for term, shape in zip(sample.penalised, shapes, strict=True):
        prior = of_curves if term.selectable else of_others
        prior[term.columns, term.columns] = shape.smoothing * term.prior(shape)
    return of_curves, of_others


@dataclass(frozen=True)
class _Means:
    """A Normal model of the mean. ``table`` holds the design, any bumps, and last the response."""

    sample: Design
    table: Array
    curve_prior: Array
    other_prior: Array

    def deviances(self, products: Array, multiple: float) -> tuple[Array, Cholesky, float]:
        """Return -2 log marginal likelihood with no bump, the first, the first two and so on.

        The curves' smoothing is at this multiple of the tuned one. Also return the posterior's
        factor, and the mean square that all bumps leave.
        """
        size, squares = self.sample.size, products[-1, -1]
        posterior = products[:-1, :-1].copy()
        posterior[:size, :size] += multiple * self.curve_prior + self.other_prior
        factor = Cholesky(posterior)
        explained = np.cumsum(factor.whiten(products[-1, :-1]) ** 2)[size - 1 :]
        left = np.maximum(squares - explained, EXPLAINED * squares)
        rank = sum(term.size for term in self.sample.curves)
        complexity = 2 * np.log(factor.lower.diagonal()[:size]).sum() - rank * np.log(multiple)
        penalties = complexity + BUMP_PENALTY * np.arange(len(left))
        return self.residual_rows * np.log(left) + penalties, factor, left[-1]

    @property
    def residual_rows(self) -> int:
        """The number of rows, less the scalars."""
        return self.sample.n - self.sample.n_scalars

    def independent(self) -> float:
        """Return the least deviance without random effects."""
        products = self.table.T @ self.table / self.sample.n
        return min(self.deviances(products, multiple)[0].min() for multiple in ALL_MULTIPLES)

    def with_random_effects(self, groups: Array) -> float:
        """Return the least deviance with a random effect for each group."""
        n, counts, found = self.sample.n, np.bincount(groups), []
        plain = self.table.T @ self.table / n
        means = sum_by_group(self.table, 1 / counts[groups], groups, len(counts))
        for ratio in VARIANCE_RATIOS:
            intercept = RandomIntercept(counts, ratio)
            products = intercept.products(plain, means, counts / n)
            best = min(self.deviances(products, multiple)[0].min() for multiple in STIFFER)
            found.append(best + intercept.log_det)
        return min(found)

    def with_best_bump(self, bumps: Array) -> _Means | None:
        """Return the model with one more of these columns, if one outweighs its penalty."""
        n, best, chosen = self.sample.n, self.independent() - BUMP_PENALTY, None
        products, cross = self.table.T @ self.table / n, self.table.T @ bumps / n
        squares = np.mean(bumps**2, axis=0)
        for multiple in STIFFER:
            so_far, factor, left = self.deviances(products, multiple)
            white = factor.whiten(cross[:-1])
            unexplained = squares - np.sum(white**2, axis=0)
            new = np.flatnonzero(unexplained > EXPLAINED * squares)
            scores = cross[-1] - factor.whiten(products[-1, :-1]) @ white
            shares = np.maximum(1 - scores[new] ** 2 / unexplained[new] / left, EXPLAINED)
            deviances = so_far[-1] + self.residual_rows * np.log(shares)
            if deviances.min(initial=np.inf) < best:
                best, chosen = deviances.min(), new[np.argmin(deviances)]
        if chosen is None:
            return None
        return replace(self, table=np.insert(self.table, -1, bumps[:, chosen], axis=1))


def _groupings(points: Array) -> list[Array]:
    """Return groups of similar points, cut where the next merger would be the longest step."""
    tree, n, found = linkage(points, "average"), len(points), []
    heights = tree[::-1, 2]  # entry k joins k + 2 groups into k + 1
    for smallest, largest in GROUP_SIZES:
        counts = np.arange(max(int(n / largest), LEAST_GROUPS), int(n / smallest))
        if len(counts):
            steps = heights[counts - 2] - heights[counts - 1]
            found.append(fcluster(tree, counts[np.argmax(steps)], "maxclust") - 1)
    return found


def _searched_terms(design: Design, coef: Array) -> list[Term]:
    """Return all terms but the weakest curves."""

    def explained(curve: Term) -> float:
        own = curve.columns
        return float(coef[own] @ design.gram[own, own] @ coef[own])

    weakest = {curve.start for curve in sorted(design.curves, key=explained)[:-SEARCHED_CURVES]}
    return [term for term in design.terms if not (term.size and term.start in weakest)]


def _sample(fit: Estimate) -> Design:
    """Return a bounded number of rows, unweighted, and of curves. The others stay as fitted."""
    design, coef = fit.design, fit.pilot.solution.coef
    taken = design.rows.take(_searched_rows(design, _curve_axes(design)))
    terms = _searched_terms(design, coef)
    columns = np.concatenate([term.positions for term in terms])
    x, n = taken.x[:, columns], len(taken.y)
    y = taken.y - np.delete(taken.x, columns, axis=1) @ np.delete(coef, columns)
    return Design(
        rows=LocalRows([Block(x, y, np.full(n, 1 / n))]),
        y=y,
        weights=None,
        terms=tuple(replace(t, start=int(np.searchsorted(columns, t.start))) for t in terms),
        constant=None if design.constant is None else design.constant[columns],
        gram=x.T @ x / n + RIDGE * submatrix(design.gram, columns),
        x_centre=design.x_centre[columns],
        y_centre=design.y_centre,
    )


def cluster_likelihood_ratio(fit: Estimate) -> float | None:
    """Return the likelihood ratio for cluster effects, if the design can show them."""
    if not fit.design.curves:
        return None
    sample = _sample(fit)
    if sample.n - sample.n_scalars < LEAST_ROWS or not np.ptp(sample.y):
        return None
    x = sample.rows.take(np.arange(sample.n)).x
    y, shapes = _tuned(sample, x)
    means = _Means(sample, np.column_stack([x, y]), *_priors(sample, shapes))
    bumps = x @ _bumps(sample)
    for _ in range(MAX_BUMPS):
        richer = means.with_best_bump(bumps)
        if richer is None:
            break
        means = richer
    groupings = _groupings(x @ _curve_axes(sample))
    return float(means.independent() - min(map(means.with_random_effects, groupings)))
