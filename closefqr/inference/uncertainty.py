"""All that later intervals and tests need, computed once while the rows are at hand."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate, solve
from closefqr.core.parallel import Parallelism
from closefqr.core.settings import Settings
from closefqr.inference.covariances import Covariance
from closefqr.inference.dependence import Series, SharedPeriods
from closefqr.inference.hypotheses.bundles import bundle
from closefqr.inference.hypotheses.curves import CurveTests
from closefqr.inference.sandwich import Model, linearise
from closefqr.inference.undersmoothed import bias_variance, reference_model, rougher_shift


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
        `squared_error` for the scalar coefficients as they are reported, no longer centred.
    pvalues
        For each penalised term, the test that it is zero throughout.
    families
        Each set of curves that nearly repeat each other, with the test that all are zero.
    df
        The degrees of freedom of t quantiles; infinite for Normal ones.
    known_support
        Whether errors take the selected windows as known, as the paper's do.
    """

    reference: Array
    rougher_shift: Array
    reference_covariance: Array
    selected_covariance: Array
    scalar_covariance: Array
    pvalues: tuple[float, ...]
    families: tuple[tuple[tuple[int, ...], float], ...]
    df: float
    known_support: bool = False

    def squared_error(self, coef: Array) -> Array:
        """Return the matrix M for which r'Mr is the squared standard error of ``r @ coef``.

        That is r'Vr + (r'coef - r'reference)², with V the undersmoothed fit's covariance. The
        second term shows the bias that selection and smoothing have left in the estimate.
        """
        if self.known_support:
            return self.selected_covariance
        gap = coef - self.reference
        return self.reference_covariance + np.outer(gap, gap)


def _uncentred_scalars(design: Design, covariance: Array) -> Array:
    """Return the covariance of the scalar coefficients as they are reported."""
    scalars = slice(design.n_scalars)
    return design.uncentre(design.uncentre(covariance)[scalars].T)[scalars]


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
    # Both fits get the same shift to the exact quantile, whose noise the covariances count.
    coef = solution.coef + (fit.coef - fit.solution.coef)
    models = [reference, Model.of(fit, fit.shapes)]
    meats = covariance.meats(equations, models)
    noise, selected = covariance.covariances(equations, models, meats, settings, parallelism)
    error = noise + bias_variance(equations, reference)
    bundles = bundle(fit, covariance.dependence)
    tests = CurveTests(equations, reference, meats[0], covariance.df, bundles)
    found = Uncertainty(
        reference=coef,
        rougher_shift=rougher_shift(equations, reference, coef),
        reference_covariance=0.5 * (error + error.T),
        selected_covariance=selected,
        scalar_covariance=np.empty((0, 0)),
        pvalues=tests.of_each(),
        families=tests.of_families(),
        df=covariance.df,
        known_support=covariance.takes_support_as_known,
    )
    of_scalars = _uncentred_scalars(design, found.squared_error(fit.coef))
    return replace(found, scalar_covariance=of_scalars)
