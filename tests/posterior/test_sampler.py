"""The sampler against exact enumeration, and against its prior when there are no data."""

from collections import defaultdict
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import null_space

from closefqr.core.bases.discrete import DiscreteBasis
from closefqr.posterior import prior
from closefqr.posterior.axis import Placer
from closefqr.posterior.likelihood.correlation import WorkingCorrelation
from closefqr.posterior.likelihood.gaussian import Quadric
from closefqr.posterior.sampler import run as sampler
from closefqr.posterior.sampler.target import LEADING_KL_TERMS, LEAST_VARIATION, Posterior

from .problems import lag_axis, posterior_of_lags

LOG_WIDTH = stats.logistic(np.log(prior.MEDIAN_WIDTH), prior.WIDTH_SCALE)
STRENGTH = stats.truncexpon(
    (prior.STRONGEST - prior.WEAKEST) / prior.LOG_SNR_DECAY, prior.WEAKEST, prior.LOG_SNR_DECAY
)


def quantiles(law, count):
    return law.ppf((np.arange(count) + 0.5) / count)


def places():
    """Return a fine grid of centres and widths, with each one's prior probability."""
    centres, widths = np.meshgrid(quantiles(stats.uniform, 600), np.exp(quantiles(LOG_WIDTH, 600)))
    centres, widths = centres.ravel(), widths.ravel()
    ends = 1 * (centres - widths / 2 <= 0) + 1 * (centres + widths / 2 >= 1)
    bonus = prior.END_BONUS**ends
    return centres, widths, bonus / bonus.sum()


def every_window(lags):
    """Return the prior probability of each run of lags with each pair of tapers and range."""
    centres, widths, chances = places()
    firsts, stops = (
        np.rint(lags * (centres + side * widths)).clip(0, lags) for side in (-0.5, 0.5)
    )
    evenness, tapers = np.minimum(widths, 1), list(enumerate(prior.TAPER_PROBABILITIES))
    windows = defaultdict(float)
    for first, stop in zip(*np.triu_indices(lags + 1, 1), strict=True):
        here = (firsts == first) & (stops == stop)
        for length_scale, narrow in enumerate(prior.LENGTH_SCALE_PROBABILITIES):
            mass = chances[here] @ (
                narrow + evenness[here] * (1 / len(prior.LENGTH_SCALES) - narrow)
            )
            usable = prior.usable_length_scale(length_scale, (stop - first) / lags)
            for (left, p_left), (right, p_right) in product(tapers, tapers):
                edges = (left if first else prior.JUMP), (right if stop < lags else prior.JUMP)
                windows[(first, stop, *edges, usable)] += mass * p_left * p_right
    return windows


def enumerate_posterior(x, y):
    """Return the inclusion, P(β ≠ 0) and mean of β, from dense algebra on the rows."""
    contrasts = null_space(np.ones((1, len(y))))
    x, y, lags = contrasts.T @ x, contrasts.T @ y, x.shape[1]
    strengths = quantiles(STRENGTH, 120)
    details = np.searchsorted(prior.DETAIL_LOG_SNRS, strengths)
    total, nonzero, mean = 0.0, np.zeros(lags), np.zeros(lags)
    for (*ends, left, right, length_scale), chance in every_window(lags).items():
        first, stop = ends
        at = (prior.PROFILE_POINTS * quantiles(stats.uniform, stop - first)).astype(int)
        for detail in np.unique(details):
            kl_basis = prior.kl_basis(prior.Profile(left, right, length_scale, int(detail)))[:, at]
            kl_basis = np.pad(kl_basis, ((0, 0), (first, lags - stop)))
            leading = kl_basis[:LEADING_KL_TERMS]
            seen = ((x @ leading.T) ** 2).sum()
            size = seen + LEAST_VARIATION * (x**2).sum() / lags * (leading**2).sum()
            variances = np.exp(strengths[details == detail]) / size
            covariances = np.multiply.outer(variances, kl_basis.T @ kl_basis)
            marginals = np.eye(len(y)) + x @ covariances @ x.T
            solved = np.linalg.inv(marginals) @ y
            logs = np.linalg.slogdet(marginals)[1] + len(y) * np.log(solved @ y / (y @ y))
            weights = chance * seen / size * np.exp(-logs / 2) / len(strengths)
            total += weights.sum()
            nonzero[first:stop] += weights.sum()
            mean += np.einsum("s,sij,sj->i", weights, covariances, solved @ x)
    return total / (1 + total), nonzero / (1 + total), mean / (1 + total)


@pytest.fixture
def long_run(monkeypatch):
    monkeypatch.setattr(sampler, "FIRST_RUN", 190)


@pytest.fixture
def one_window_at_most(monkeypatch):
    monkeypatch.setattr(prior, "ANOTHER_WINDOW", 1e-30)
    prior.log_counts.cache_clear()
    yield
    prior.log_counts.cache_clear()


def test_sampler_agrees_with_exact_enumeration(long_run, one_window_at_most):
    rng = np.random.default_rng(3)
    x = rng.standard_normal((12, 4)) + rng.standard_normal((12, 1))
    y = x @ [0.0, 0.7, 0.3, 0.0] + rng.standard_normal(12)
    inclusion, nonzero, mean = enumerate_posterior(x, y)
    assert 0.3 < inclusion < 0.95, "the problem should be one that the data leave open"
    draws = posterior_of_lags(y, [x]).curves[0]
    assert draws.inclusion == pytest.approx(inclusion, abs=0.05)
    assert draws.probability(draws.nodes)[0] == pytest.approx(nonzero, abs=0.06)
    assert draws.mean == pytest.approx(mean, abs=0.04)


def no_data(lags):
    """Return a likelihood of two twin curves that is the same for every β."""
    products = np.zeros((2 * lags + 1, 2 * lags + 1))
    products[-1, -1] = 1.0
    quadric = Quadric(products)
    return SimpleNamespace(
        at=lambda setting: quadric,
        information=lambda curve, other=None: np.eye(lags) / LEAST_VARIATION,
        columns=[slice(0, lags), slice(lags, 2 * lags)],
        degrees=100.0,
        reference=(),
        sampled=False,
        correlation=WorkingCorrelation(),
    )


def test_sampler_draws_from_the_prior_when_there_are_no_data(long_run, monkeypatch):
    # Many windows, so that splits, merges and exchanges of groups all take part.
    another, inclusion, lags = 0.5, 0.7, 100
    monkeypatch.setattr(prior, "ANOTHER_WINDOW", another)
    monkeypatch.setattr(sampler, "COLLINEAR_ERROR", 1.0)
    placers = [Placer(lag_axis(lags), DiscreteBasis(lags)) for _ in range(2)]
    posterior = Posterior(no_data(lags), placers, inclusion)
    states, _ = sampler.sample(posterior, np.random.default_rng(0), progress=False)
    prior.log_counts.cache_clear()

    owners = [[placed.window.curve for placed in state.windows] for state in states]
    counts = np.array([own.count(curve) for own in owners for curve in (0, 1)])
    expected = [1 - inclusion, *(inclusion * (1 - another) * another ** np.arange(3))]
    assert np.bincount(counts)[:4] / len(counts) == pytest.approx(expected, abs=0.045)

    windows = np.array([placed.window for state in states for placed in state.windows])
    _, centre, width, left, right, length_scale, log_snr = windows.T
    centres, widths, chances = places()
    assert np.log(width).mean() == pytest.approx(chances @ np.log(widths), abs=0.1)
    assert np.mean(centre < 0.2) == pytest.approx(chances @ (centres < 0.2), abs=0.045)
    assert log_snr.mean() == pytest.approx(STRENGTH.mean(), abs=0.8)
    tapers = np.bincount(np.r_[left, right].astype(int)) / (2 * len(windows))
    assert tapers == pytest.approx(prior.TAPER_PROBABILITIES, abs=0.035)
    evenness, narrow = chances @ np.minimum(widths, 1), np.array(prior.LENGTH_SCALE_PROBABILITIES)
    ranges = (1 - evenness) * narrow + evenness / len(narrow)
    assert np.bincount(length_scale.astype(int)) / len(windows) == pytest.approx(ranges, abs=0.045)


def test_chains_that_disagree_run_longer_and_then_raise_a_doubt(monkeypatch):
    lengths = []

    def far_apart(posterior, runs):
        lengths.append(len(runs[0]))
        return 0.2, 0.25

    monkeypatch.setattr(sampler, "_errors", far_apart)
    monkeypatch.setattr(sampler, "MOST_SWEEPS", 110)
    rng = np.random.default_rng(0)
    y, curves = rng.standard_normal(50), [rng.standard_normal((50, 5))]
    assert "disagree" in posterior_of_lags(y, curves).warnings[0]
    assert len(lengths) == 2
    assert lengths[1] > lengths[0]
    assert not posterior_of_lags(y, curves, thorough=False).warnings
    assert len(lengths) == 3
