"""R-hat and the effective sample size of MCMC draws.

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-Normalization, Folding, and
Localization: An Improved R-hat for Assessing Convergence of MCMC".
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri
from scipy.stats import rankdata

from closefqr.core.arrays import Array

#: Chains have mixed poorly above this R-hat, or below this effective sample size.
POOR_RHAT, POOR_ESS = 1.05, 100


@dataclass(frozen=True)
class Convergence:
    """The largest split R-hat, and the least bulk effective sample size, over some quantities."""

    rhat: float
    ess: float

    @property
    def is_poor(self) -> bool:
        """Whether the draws should not be relied on."""
        return self.rhat > POOR_RHAT or self.ess < POOR_ESS


def worst(found: Sequence[Convergence]) -> Convergence:
    """Return the convergence of several sets of quantities together."""
    return Convergence(max(own.rhat for own in found), min(own.ess for own in found))


def _normal_scores(draws: Array) -> Array:
    pooled = draws.reshape(len(draws), -1)
    return ndtri((rankdata(pooled, axis=1) - 3 / 8) / (pooled.shape[1] + 1 / 4)).reshape(
        draws.shape
    )


def _variances(draws: Array) -> tuple[Array, Array]:
    """Return the variance within chains, and the estimate of the posterior's that pools them."""
    length, within = draws.shape[2], draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _rhat(draws: Array) -> Array:
    within, pooled = _variances(draws)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(pooled / within)


def _effective_size(draws: Array) -> Array:
    """Sum the autocorrelations by Geyer's initial monotone sequence."""
    _, chains, length = draws.shape
    size, (within, pooled) = next_fast_len(2 * length, real=True), _variances(draws)
    spectrum = np.abs(rfft(draws - draws.mean(axis=2, keepdims=True), size)) ** 2
    covariances = irfft(spectrum.mean(axis=1), size)[:, : length // 2 * 2] / length
    correlations = 1 - (within[:, None] - covariances) / pooled[:, None]
    correlations[:, 0] = 1.0
    pairs = np.minimum.accumulate(correlations[:, ::2] + correlations[:, 1::2], axis=1)
    times = 2 * np.maximum(pairs, 0.0).sum(axis=1) - 1
    return chains * length / np.maximum(times, 1 / np.log10(chains * length))


def convergence(draws: Array) -> Convergence:
    """Judge draws by chain, step and quantity. Quantities that never vary are passed over."""
    half, draws = draws.shape[1] // 2, np.moveaxis(draws, 2, 0)
    halves = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    halves = halves[np.ptp(halves, axis=(1, 2)) > 0]
    if not len(halves):
        return Convergence(1.0, float(draws[0].size))
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    rhat = np.fmax(_rhat(scores), _rhat(folded))
    return Convergence(float(rhat.max()), float(_effective_size(scores).min()))
