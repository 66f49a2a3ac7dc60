"""All that later intervals and tests need, computed once while the rows are at hand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.design import Design
from ..core.estimator import Estimate, Settings, solve
from ..core.parallel import Parallelism
from ..core.solver import recentre
from .bundles import bundle
from .covariances import Covariance
from .curvetest import CurveTests
from .dependence import Independent, Series, SharedPeriods
from .hidden import hidden_dependence
from .mundlak import ClusterSplit, disagreements
from .reference import bias_variance, reference_model, rougher_shift
from .sandwich import Model, excess, linearise


@dataclass(frozen=True)
class Uncertainty:
    """The sampling error of a fit, in the design's centred coordinates.

    Attributes
    ----------
    reference
        The smooth fit on the full basis, which no selection has touched.
    rougher_shift
        How the reference moves when it is smoothed less. It is large at peaks and kinks.
    reference_covariance
        Its covariance, with the bias of smoothing counted as variance.
    selected_covariance
        The covariance of the fit on its support, as if that had been known.
    scalar_covariance
        The covariance of the scalar coefficients, no longer centred.
    pvalues
        For each penalised term, the test that it is zero throughout.
    families
        Each set of curves that nearly repeat each other, with the test that all are zero.
    df
        The degrees of freedom of t quantiles; infinite for Normal ones.
    notes
        Signs that the rows depend on each other in a way that the covariance ignores.
    splits
        Windows on which a curve's effects between clusters and within them disagree.
    """

    reference: Array
    rougher_shift: Array
    reference_covariance: Array
    selected_covariance: Array
    scalar_covariance: Array
    pvalues: tuple[float, ...]
    families: tuple[tuple[tuple[int, ...], float], ...]
    df: float
    notes: tuple[str, ...] = ()
    splits: tuple[ClusterSplit, ...] = ()


def _uncentred_scalars(design: Design, covariance: Array) -> Array:
    """Return the covariance of the scalar coefficients as they are reported."""
    scalars = slice(design.n_scalars)
    return design.uncentre(design.uncentre(covariance)[scalars].T)[scalars]


def _scalar_covariance(design: Design, reference: Array, selected: Array, gap: Array) -> Array:
    """Return the larger of the reference's covariance and the sparse fit's squared error.

    A scalar that is correlated with a trimmed curve takes over some of its effect. The gap
    between the two fits shows that bias. Slopes are compared on centred columns, so that
    the origin of a curve cannot change them; the intercept is topped up afterwards.
    """
    scalars = slice(design.n_scalars)
    error, larger = selected + np.outer(gap, gap), reference.copy()
    if design.n_scalars:
        larger[scalars, scalars] += excess(error[scalars, scalars], reference[scalars, scalars])
    error, larger = _uncentred_scalars(design, error), _uncentred_scalars(design, larger)
    if design.constant is not None:
        constant = design.constant[scalars]
        spanning = constant != 0
        shortfall = (error - larger).diagonal()[spanning] / constant[spanning] ** 2
        larger += max(shortfall.max(), 0.0) * np.outer(constant, constant)
    return larger


def assess(
    fit: Estimate, settings: Settings, covariance: Covariance, parallelism: Parallelism
) -> Uncertainty:
    """Fit the reference, estimate the covariances, and test each curve."""
    design, equations = fit.design, linearise(fit)
    in_series = isinstance(covariance.dependence, Series | SharedPeriods)
    reference = reference_model(fit, smooth_estimate=settings.method == "sql", in_series=in_series)
    solution = fit.solution
    if design.penalised:
        solution = solve(fit.pilot, fit.loss, reference.shapes, exact=False)
    coef = recentre(design, solution.coef, fit.loss.q)[0]

    models = [reference, Model.of(fit, fit.shapes)]
    meats = covariance.meats(equations, models)
    noise, selected = covariance.covariances(equations, models, meats, settings, parallelism)
    error = noise + bias_variance(equations, reference)
    error = 0.5 * (error + error.T)
    if covariance.takes_support_as_known:
        scalar_covariance = _uncentred_scalars(design, selected)
    else:
        # The gap is taken before re-centring, whose noise the covariances already count.
        gap = fit.solution.coef - solution.coef
        scalar_covariance = _scalar_covariance(design, error, selected, gap)

    bundles = bundle(fit, covariance.dependence)
    tests = CurveTests(equations, reference, meats[0], covariance.df, bundles)
    independent = isinstance(covariance.dependence, Independent)
    return Uncertainty(
        reference=coef,
        rougher_shift=rougher_shift(equations, reference, coef),
        reference_covariance=error,
        selected_covariance=selected,
        scalar_covariance=scalar_covariance,
        pvalues=tests.of_each(),
        families=tests.of_families(),
        df=covariance.df,
        notes=hidden_dependence(fit) if independent else (),
        splits=() if bundles is None else disagreements(bundles),
    )
