"""The sampler against exact enumeration, and against its prior when there are no data."""

from collections import defaultdict
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import null_space

from closefqr.core.bases.discrete import DiscreteBasis
from closefqr.core.bases.splines import PeriodicBasis, SplineBasis
from closefqr.core.bases.surface import ExposureBasis, SurfaceBasis
from closefqr.posterior import prior
from closefqr.posterior.axis import CurveAxis
from closefqr.posterior.convergence import Convergence
from closefqr.posterior.prior import LEADING_KL_TERMS, LEAST_VARIATION
from closefqr.posterior.sampler import run as sampler
from closefqr.posterior.sampler.chain import Chain, ChainState, archive_of, first_state
from closefqr.posterior.sampler.records import PLACED_WINDOW
from closefqr.posterior.sampler.target import Target
from closefqr.posterior.surfaces import shapes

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
            usable = prior.usable_length_scale(length_scale, (stop - first) / lags, 0.0)
            for (left, p_left), (right, p_right) in product(tapers, tapers):
                edges = (left if first else prior.JUMP), (right if stop < lags else prior.JUMP)
                windows[(first, stop, *edges, usable)] += mass * p_left * p_right
    return windows


def kl_functions(left, right, length_scale, detail):
    functions, counts = (table[0, length_scale] for table in prior.kl_tables())
    return (
        np.hstack(functions)[:, : counts[detail]].T * prior.TAPERS[left] * prior.TAPERS[right][::-1]
    )


def enumerate_posterior(x, y):
    """Return the inclusion, P(β ≠ 0) and mean of β, from dense algebra on the rows."""
    contrasts = null_space(np.ones((1, len(y))))
    x, y, lags = contrasts.T @ x, contrasts.T @ y, x.shape[1]
    strengths = quantiles(STRENGTH, 120)
    details = np.searchsorted(prior.DETAIL_LOG_SNRS, strengths)
    prior_mass = 0.0
    total, nonzero, mean = 0.0, np.zeros(lags), np.zeros(lags)
    for (*ends, left, right, length_scale), chance in every_window(lags).items():
        first, stop = ends
        at = (prior.PROFILE_POINTS * quantiles(stats.uniform, stop - first)).astype(int)
        for detail in np.unique(details):
            kl_basis = kl_functions(left, right, length_scale, detail)[:, at]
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
            prior_mass += chance * seen / size * len(weights) / len(strengths)
            total += weights.sum()
            nonzero[first:stop] += weights.sum()
            mean += np.einsum("s,sij,sj->i", weights, covariances, solved @ x)
    evidence = prior_mass + total
    return total / evidence, nonzero / evidence, mean / evidence


@pytest.fixture(scope="module")
def enumerated():
    rng = np.random.default_rng(3)
    x = rng.standard_normal((12, 4)) + rng.standard_normal((12, 1))
    y = x @ [0.0, 0.7, 0.3, 0.0] + rng.standard_normal(12)
    return y, x, *enumerate_posterior(x, y)


@pytest.fixture
def one_window_at_most(monkeypatch):
    monkeypatch.setattr(prior, "ANOTHER_WINDOW", 1e-30)


def test_sampler_agrees_with_exact_enumeration(enumerated, one_window_at_most):
    y, x, inclusion, nonzero, mean = enumerated
    assert 0.3 < inclusion < 0.95, "the problem should be one that the data leave open"
    draws = posterior_of_lags(y, [x], draws=20_000).curves[0]
    assert draws.inclusion == pytest.approx(inclusion, abs=0.015)
    assert draws.probability(draws.nodes)[0] == pytest.approx(nonzero, abs=0.015)
    assert draws.mean == pytest.approx(mean, abs=0.012)


def test_draws_given_an_effect_are_exact_however_unlikely_it_is(enumerated, one_window_at_most):
    y, x, inclusion, nonzero, mean = enumerated
    draws = posterior_of_lags(y, [x], draws=10_000, inclusion=1e-9).curves[0]
    given = draws.given_effect
    assert (draws.inclusion, len(given)) == (0.0, 10_000)
    assert (given != 0).mean(axis=0) == pytest.approx(nonzero / inclusion, abs=0.02)
    assert given.mean(axis=0) == pytest.approx(mean / inclusion, abs=0.02)


def target_of(products, axes, bases, degrees=100.0):
    """Return the posterior of curves on equal bases, given their sums of products."""
    size = bases[0].size
    likelihood = SimpleNamespace(
        at=lambda setting: (products, 0.0),
        information=lambda curve, other=None: np.eye(size),  # all curves count as collinear
        columns=[slice(i * size, (i + 1) * size) for i in range(len(bases))],
        degrees=degrees,
        reference=(),
        sampled=False,
    )
    return Target(likelihood, axes, bases)


def test_sampler_draws_from_the_prior_when_the_likelihood_is_flat(monkeypatch):
    # Many windows, so that splits, merges and exchanges all take part.
    another, inclusion, lags = 0.4, 0.7, 100
    monkeypatch.setattr(prior, "ANOTHER_WINDOW", another)
    target = target_of(1e3 * np.eye(2 * lags + 1), [lag_axis(lags)] * 2, [DiscreteBasis(lags)] * 2)
    chain = Chain(target, first_state(target), np.full(2, inclusion), np.random.default_rng(0))
    states = []
    for step in range(9000):
        chain.anneal(np.zeros(1), 5)
        states.append(chain.state.windows)
        if step == 100:  # a poor archive may slow the chain, but must not bias it
            chain.archive = archive_of(states, target)

    counts = np.array([np.sum(own["curve"] == curve) for own in states for curve in (0, 1)])
    expected = [1 - inclusion, *(inclusion * (1 - another) * another ** np.arange(3))]
    assert np.bincount(counts)[:4] / len(counts) == pytest.approx(expected, abs=0.015)

    windows, (centres, widths, chances) = np.concatenate(states).view(np.recarray), places()
    assert np.log(windows.width).mean() == pytest.approx(chances @ np.log(widths), abs=0.04)
    assert np.mean(windows.centre < 0.2) == pytest.approx(chances @ (centres < 0.2), abs=0.015)
    assert windows.log_snr.mean() == pytest.approx(STRENGTH.mean(), abs=0.5)
    tapers = np.bincount(np.r_[windows.left, windows.right]) / (2 * len(windows))
    assert tapers == pytest.approx(prior.TAPER_PROBABILITIES, abs=0.012)
    evenness, narrow = chances @ np.minimum(widths, 1), prior.LENGTH_SCALE_PROBABILITIES
    scales = np.bincount(windows.length_scale) / len(windows)
    assert scales == pytest.approx((1 - evenness) * narrow + evenness / len(narrow), abs=0.015)


@pytest.mark.parametrize(
    "variances",
    [np.ones(2), np.r_[np.full(30, 1e-6), np.ones(10)]],
    ids=["two lags", "degree days"],
)
def test_the_prior_probability_is_one_half_where_many_windows_are_impossible(variances):
    lags = len(variances)
    target = target_of(np.diag([*variances, 1.0]), [lag_axis(lags)], [DiscreteBasis(lags)])
    chain = Chain(target, first_state(target), np.full(1, 0.5), np.random.default_rng(0))
    has_window = []
    for _ in range(5000):
        chain.anneal(np.zeros(1), 10)
        has_window.append(len(chain.state.windows) > 0)
    assert np.mean(has_window) == pytest.approx(0.5, abs=0.025)


@pytest.mark.parametrize("basis", [SplineBasis(40), PeriodicBasis(40)])
@pytest.mark.parametrize("centres", [(0.05, 0.5), (0.6, 0.5)])
def test_the_compiled_likelihood_is_that_of_the_integrals_on_the_rows(basis, centres):
    rng, grid, n = np.random.default_rng(0), np.linspace(0, 1, 401), 60
    angles = 2 * np.pi * np.outer(np.arange(1, 5), grid)
    curves, y = rng.normal(size=(n, 8)) @ np.r_[np.cos(angles), np.sin(angles)], rng.normal(size=n)
    table = np.column_stack([1e3 * curves @ basis.projection(grid), y])
    target = target_of(table.T @ table, [CurveAxis(grid, periodic=basis.periodic)], [basis], n)

    windows, covariance = np.zeros(2, PLACED_WINDOW), np.eye(n)
    for window, centre, scale in zip(windows.view(np.recarray), centres, (2, 3), strict=True):
        window.centre, window.width, window.left, window.right = centre, 0.4, 3, 2
        window.length_scale, window.log_snr = scale, 3.0
        start, left = (centre - 0.2, 3) if basis.periodic or centre > 0.2 else (0.0, prior.JUMP)
        shares = (grid - start) % (1 if basis.periodic else np.inf) / (centre + 0.2 - start)
        points = (np.minimum(shares, 0.999) * prior.PROFILE_POINTS).astype(int)
        functions = kl_functions(left, 2, scale, 0)[:, points] * (shares < 1)
        columns = np.trapezoid(curves[:, None] * functions, grid)
        covariance += np.exp(3.0) * columns @ columns.T / (columns[:, :LEADING_KL_TERMS] ** 2).sum()
    squares = y @ np.linalg.solve(covariance, y)
    expected = -(np.linalg.slogdet(covariance)[1] + n * np.log(squares)) / 2
    chain = Chain(target, ChainState(windows, ()), np.full(1, 0.5), rng)
    assert chain._run((), 0, 0, np.ones(1, dtype=bool))[1] == pytest.approx(expected, abs=0.02)
    assert abs(expected + n * np.log(y @ y) / 2) > 1


def test_chains_that_disagree_run_longer_and_then_warn(monkeypatch):
    calls = []
    monkeypatch.setattr(sampler, "convergence", lambda _: calls.append(1) or Convergence(1.3, 20.0))
    rng = np.random.default_rng(0)
    y, curves = rng.standard_normal(50), [rng.standard_normal((50, 5))]
    assert not posterior_of_lags(y, curves, mean_only=True).warnings
    short = len(calls)
    (warning,) = posterior_of_lags(y, curves).warnings
    assert "R-hat is 1.30 and the effective sample size 20" in warning
    assert len(calls) > 10 * short


def test_a_surface_follows_its_prior_when_the_likelihood_is_flat():
    basis = SurfaceBasis(ExposureBasis(np.linspace(0, 1, 21), 0.5), DiscreteBasis(60))
    target = target_of(1e3 * np.eye(basis.size + 1), [lag_axis(60)], [basis])
    chain = Chain(target, first_state(target), np.full(1, 0.5), np.random.default_rng(0))
    states = []
    for step in range(4000):
        chain.anneal(np.zeros(1), 10)
        states.append(chain.state.windows)
        if step == 300:
            chain.archive = archive_of(states, target)
    counts = np.array(list(map(len, states)))
    bends = np.array([own["exposure_shape"].any() for own in states])
    chances = shapes.ANOTHER_ON_SURFACE ** np.arange(shapes.MOST_ON_SURFACE)
    chances /= chances.sum()
    if_linear = (1 - prior.ANOTHER_WINDOW) * prior.ANOTHER_WINDOW ** np.arange(len(chances))
    mixed = shapes.LINEAR * if_linear + (1 - shapes.LINEAR) * chances
    assert np.bincount(counts) / 4000 == pytest.approx(np.r_[1, mixed] / 2, abs=0.03)
    heights = np.concatenate(states)["log_snr"]
    # Only the linear half of the prior reaches so high.
    above = np.exp(-np.array([12, prior.WEAKEST, prior.STRONGEST]) / prior.LOG_SNR_DECAY)
    share = (above[0] - above[2]) / (above[1] - above[2]) / (1 - prior.ANOTHER_WINDOW)
    assert (heights > 12).sum() / 4000 == pytest.approx(shapes.LINEAR * share / 2, abs=0.025)
    any_bend = chances @ (1 - shapes.LINE_PROBABILITY ** np.arange(1, len(chances) + 1))
    assert bends.mean() == pytest.approx((1 - shapes.LINEAR) * any_bend / 2, abs=0.03)
    drawn = np.concatenate(states)["exposure_shape"]
    early = shapes.SHAPE_PROBABILITIES[1:100].sum() / (1 - shapes.LINE_PROBABILITY)
    assert np.mean(drawn[drawn > 0] < 100) == pytest.approx(early, abs=0.03)
