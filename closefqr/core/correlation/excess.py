"""Noise that the working correlation misses, as measured by a sandwich.

A state's random effect may change from year to year, and weights may follow the curves. Scores
then vary more between blocks of rows than the working correlation says. That excess is
measured along the principal directions of the curves, since cluster effects hit few of
them, and becomes one more random term in the working model.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.moments import CrossProducts
from closefqr.core.correlation.nuisance import Nuisance, integrate
from closefqr.core.correlation.working import Setting
from closefqr.core.rows import Block, product

#: Directions are pooled in sets: the first few, and then sets each this many times larger.
FIRST_SET, GROWTH = 3, 3
#: An excess counts once it is this many of its standard errors.
NOTICEABLE = 1.5
#: Fewer blocks than this cannot measure a variance.
FEWEST_BLOCKS = 4
#: A direction with less than this share of the greatest information is not measured.
UNINFORMED = 1e-9


def _row_squares(block: Block, directions: Array, scores: Array) -> Array:
    return scores**2 @ (block.x @ directions) ** 2


def _sets(count: int) -> list[slice]:
    sets, first, stop = [], 0, FIRST_SET
    while first < count:
        sets.append(slice(first, min(stop, count)))
        first, stop = stop, GROWTH * stop
    return sets


def _pooled(ratios: Array, blocks: float) -> Array:
    """Average the ratios within each set of directions, and keep those clearly above 1."""
    pooled = np.ones(len(ratios))
    for directions in _sets(len(ratios)):
        own = ratios[directions]
        error = np.sqrt(2.0 / (max(blocks - 1, 1) * len(own)))
        if own.mean() > 1 + NOTICEABLE * error:
            pooled[directions] = own.mean()
    return pooled


def _inflation(moments: CrossProducts, setting: Setting, directions: Array, resid: Array) -> Array:
    """Return how many times the variance along each direction exceeds the working one.

    Parameters
    ----------
    directions
        Coefficients, a column each, in falling order of information. The working
        correlation gives the score along each of them a variance of 1.
    resid
        Each row's residual, in units of the noise.
    """
    design = moments.design
    ratios = np.full(directions.shape[1], design.n / design.effective_n)
    if design.weights is not None and not moments.correlation.effects:  # or blocks show it
        squares = design.rows.sum(_row_squares, directions, per_row=[moments.weights * resid])
        ratios *= _pooled(squares / ratios, design.effective_n)
    for codes in moments.correlation.blocks:
        sizes = np.bincount(codes, moments.weights)
        if len(sizes) < FEWEST_BLOCKS:
            continue
        blocks = sizes.sum() ** 2 / (sizes @ sizes)
        sums = moments.scores_by_block(resid, setting, codes) @ directions
        sums -= np.outer(sizes / sizes.sum(), sums.sum(axis=0))
        squares = (sums**2).sum(axis=0) * blocks / max(blocks - 1, 1)
        ratios = np.maximum(ratios, _pooled(squares, blocks))
    return ratios


@dataclass(frozen=True)
class Excess:
    """Coefficients of the curves, a column each, and how many times too noisy each one's score is.

    Each direction has an information of 1, and a last entry of 0 for the response.
    """

    directions: Array
    ratios: Array

    def discount(self, products: Array, allowed: float = 1.0) -> tuple[Array, float]:
        """Integrate out the random term that mimics the noise beyond an ``allowed`` ratio.

        Return the sums of products, and the log determinant that goes with them.
        """
        beyond = self.ratios / allowed - 1
        if not (beyond > 0).any():
            return products, 0.0
        loadings = self.directions[:, beyond > 0] * np.sqrt(beyond[beyond > 0])
        cross = loadings.T @ products
        return integrate(products, cross, cross @ loadings + np.eye(len(cross)))


def _principal_directions(nuisance: Nuisance, products: Array) -> Array:
    """Return the directions of `Excess`, in falling order of information."""
    partial = nuisance.partial(products)[0]
    scales = nuisance.scales(partial)
    values, vectors = np.linalg.eigh(partial[:-1, :-1] / np.outer(scales, scales))
    informed = np.flatnonzero(values > UNINFORMED * values[-1])[::-1]
    directions = np.zeros((len(products), len(informed)))
    directions[nuisance.kept[:-1]] = (
        vectors[:, informed] / np.sqrt(values[informed]) / scales[:, None]
    )
    return directions


def measure_excess(
    moments: CrossProducts, nuisance: Nuisance, setting: Setting, products: Array, coef: Array
) -> Excess:
    """Measure what a setting misses, given its sums of products, in the residuals of a fit."""
    directions = _principal_directions(nuisance, products)
    adjusted = directions.copy()
    adjusted[nuisance.free] = -nuisance.explained(products, directions[nuisance.kept])
    resid = moments.response - moments.design.rows.collect(product, coef)
    scores = moments.decorrelate(resid, setting)
    noise = np.sqrt((scores @ resid + moments.least_squares) / moments.degrees)
    return Excess(directions, _inflation(moments, setting, adjusted[:-1], resid / noise))
