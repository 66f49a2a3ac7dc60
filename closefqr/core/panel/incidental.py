"""The bias that intercepts from a few rows each leave in the slopes, and its correction.

This is the incidental parameter problem. With an intercept fitted to its few rows, each level
attains a quantile of the noise that is less extreme than q. Under heteroskedasticity the slopes
are then biased:

    bias = (attained quantile − true quantile) × slopes of the log scale

The first factor is of order 1 / rows, so it doubles when each level is split into two. That
gives it, as in Dhaene and Jochmans, "Split-Panel Jackknife Estimation of Fixed-Effect Models".
The second comes from a location-scale fit, which adds far less noise than jackknifing the
slopes themselves would.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.folds import deal_evenly
from closefqr.core.losses.bandwidth import TOLERATED_BIAS, heteroskedasticity
from closefqr.core.losses.base import Loss
from closefqr.core.losses.quantile import SmoothedLoss
from closefqr.core.panel.design import PanelDesign, with_levels
from closefqr.core.panel.levels import Factors, LevelSystem
from closefqr.core.rows import LocalRows, cut, product
from closefqr.core.solver.fits import fit_shapes
from closefqr.core.solver.newton import ROUGH
from closefqr.core.tuning.pilot import START_CLIP, Pilot, WarmStart

#: The noise is taken to be heteroskedastic if its test has a smaller p-value than this.
SIGNIFICANT = 0.01
#: With fewer of a level's rows than this beyond the quantile, the bias no longer doubles when
#: they are halved, and much of it stays. With more than the second, it is the kernel's alone.
FEW_BEYOND, MANY_BEYOND = 2.0, 50.0
#: With fewer than this, even the test of the spread is blind.
NONE_BEYOND = 0.35
#: In longer panels up to this share of the bias stays, under skewed or heavy-tailed noise.
SHARE_LEFT = 0.3
#: A bias of so many standard errors cuts a 95% interval's coverage to 90%.
HARMFUL_BIAS = 0.65
#: The correction raises standard errors by this share of the gap, in units of the noise. Its
#: slopes err much as those in a tail do. Normal noise needs 0.5, and heavy tails this much.
ADDED_NOISE = 0.8
#: The spread of two rows says nothing of which is the noisier. Leverage counts up to three's.
MAX_LEVERAGE = 1 / 3


@dataclass(frozen=True)
class Correction:
    """What to add to the columns' coefficients, if anything, and the warnings that remain.

    ``inflation`` is the factor by which the shift's own noise raises the standard errors.
    """

    shift: Array | None = None
    warnings: tuple[str, ...] = ()
    inflation: float = 1.0


def _halves(design: PanelDesign, noise: Array, seed: int) -> Array:
    """Deal each level's rows out at random, in a way that their order cannot change."""
    codes = design.factors.terms[design.factors.largest].codes
    lots = np.empty(design.n, dtype=int)
    lots[np.lexsort([noise, design.y])] = np.random.default_rng(seed).permutation(design.n)
    return deal_evenly([codes], lots, 2)


def _attained_quantile(
    pilot: Pilot, design: PanelDesign, factors: Factors, y: Array, noise: Array, loss: SmoothedLoss
) -> tuple[float, float]:
    """Fit the levels alone, and return the mean noise of the rows that would set the slopes.

    Also return the variance that the kernel and the intercepts' errors add to the noise.
    """
    columns = 1 if design.shrunk.all() else 0
    rows = LocalRows(cut(np.ones((design.n, columns)), y, design.row_weights))
    constant = np.ones(1) if columns else None
    plain = Design(rows, y, design.weights, (), constant, np.eye(columns), np.zeros(columns), 0.0)
    bare = with_levels(plain, factors).penalised_by(design.penalties)
    assert bare.unit is not None
    start = np.pad(factors.medians(y), (columns, 0))
    start += design.quantile(bare.residuals(start), loss.q) * bare.unit
    mean_hessian = pilot.noise.mean_hessian_of(loss)
    coef = fit_shapes(bare, loss, mean_hessian, (), start, ROUGH).coef
    density = bare.slope_density(loss.hessian_weight(bare.residuals(coef)), mean_hessian)
    errors = design.mean(factors.expand(bare.system.variances)) / pilot.quadratic.precision
    return design.mean(density * noise) / design.mean(density), loss.width**2 + errors


def _within_levels(design: PanelDesign, resid: Array) -> Array:
    """Return residuals without the part of their levels' effects that shrinking left in them."""
    factors, weights = design.factors, design.row_weights
    middle, spread = design.middle_and_spread(resid)
    clipped = np.clip(resid, middle - START_CLIP * spread, middle + START_CLIP * spread)
    system = LevelSystem(factors, weights, np.zeros(factors.size))
    return resid - factors.expand(system.solve(factors.totals(weights * clipped)))


def _quantile_gap(
    start: WarmStart, pilot: Pilot, design: PanelDesign, loss: SmoothedLoss, seed: int
) -> float:
    """Return the noise's quantile less the one that the fit attains."""
    y = start.resid + design.factors.expand(start.coef[design.size :])
    halves = _halves(design, start.resid, seed)
    split = tuple(
        replace(term, codes=2 * term.codes + halves, n_levels=2 * term.n_levels)
        for term in design.factors.terms
    )
    # The kernel's bias goes with its variance, which is doubled too.
    wider = replace(loss, bandwidth=np.sqrt(2) * loss.bandwidth)
    noise = _within_levels(design, start.resid) if design.has_variances else start.resid
    whole, added = _attained_quantile(pilot, design, design.factors, y, noise, loss)
    halved, more_added = _attained_quantile(pilot, design, Factors(split), y, noise, wider)
    # The gap is proportional to the added variance. That doubles for fixed effects, and grows
    # by less for random ones, which are shrunk.
    return (whole - halved) * max(added / (more_added - added), 1.0)


def _warning(design: PanelDesign, consequence: str) -> str:
    term = design.factors.terms[design.factors.largest]
    advice = "Use a more central q, or coarser groups."
    if not term.shrunk:
        advice = f"Use a more central q, or re({term.label})."
    return (
        f"{term.label!r} has about {design.n / term.n_levels:.0f} rows a level, which "
        f"{consequence} {advice}"
    )


def find_correction(
    start: WarmStart, pilot: Pilot, loss: Loss, wanted: bool, seed: int
) -> Correction:
    """Measure the bias of a fit with this loss, and correct it if that is wanted and needed."""
    design, noise = pilot.quadratic.design, pilot.noise
    if not (isinstance(design, PanelDesign) and isinstance(loss, SmoothedLoss)):
        return Correction()
    beyond = design.rows_beyond(loss.q)
    if beyond > MANY_BEYOND:
        return Correction()
    spread = heteroskedasticity(design, pilot.shapes, start.resid)
    if spread.pvalue > SIGNIFICANT:
        if beyond >= NONE_BEYOND:
            return Correction()
        consequence = f"cannot tell the effects at q={loss.q:g} from those at the median."
        return Correction(None, (_warning(design, consequence),))
    # A residual holds some of its level's other rows, which dilutes its own spread.
    leverage = min(design.level_degrees / design.n, MAX_LEVERAGE)
    gap = _quantile_gap(start, pilot, design, loss, seed) * (1 - leverage) / (1 - 2 * leverage)
    bias = abs(gap) * noise.mean_hessian * np.sqrt(spread.signal / noise.variance)
    corrected = wanted and bias > TOLERATED_BIAS
    left = SHARE_LEFT * bias if corrected else bias
    unreliable = left > HARMFUL_BIAS or (beyond < FEW_BEYOND and bias > TOLERATED_BIAS)
    done = "only part was corrected" if corrected else "debias=True corrects a part"
    consequence = f"biases the effects at q={loss.q:g} towards the median's; {done}."
    warnings = (_warning(design, consequence),) if unreliable else ()
    if not corrected:
        return Correction(None, warnings)
    return Correction(gap * spread.slopes, warnings, 1 + ADDED_NOISE * abs(gap) / noise.scale)


def shifted(pilot: Pilot, shift: Array | None) -> Pilot:
    """Return the pilot of a response whose coefficients are greater by ``shift``."""
    if shift is None:
        return pilot
    quadratic, design = pilot.quadratic, pilot.quadratic.design
    coef = pilot.solution.coef.copy()
    coef[: design.size] += shift
    moved = replace(design, y=design.y + design.rows.collect(product, shift))
    return replace(
        pilot,
        solution=replace(pilot.solution, coef=coef),
        quadratic=replace(quadratic, design=moved, target=quadratic.target + design.gram @ shift),
    )
