"""All that later intervals and tests need, computed once while the rows are at hand."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Series, SharedPeriods
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate, solve
from closefqr.core.parallel import Parallelism
from closefqr.core.settings import Settings
from closefqr.inference.covariances import Covariance
from closefqr.inference.hypotheses.bundles import bundle
from closefqr.inference.hypotheses.curves import CurveTests
from closefqr.inference.sandwich import Submodel, linearise
from closefqr.inference.undersmoothed import undersmoothed_model


@dataclass(frozen=True)
class Uncertainty:
    """The sampling error of a fit, in the design's centred coordinates.

    Attributes
    ----------
    undersmoothed
        The smooth fit on the full basis, which no selection has touched.
    undersmoothed_covariance
        Its covariance.
    selected_covariance
        The covariance of the fit on its support, as if that had been known.
    scalar_covariance
        `squared_error` for the scalar coefficients as they are reported, no longer centred.
    pvalues
        For each penalised term, the test that it is zero throughout.
    collinear_sets
        Each set of collinear curves, with the test that all are zero.
    df
        The degrees of freedom of t quantiles; infinite for Normal ones.
    known_support
        Whether errors take the selected windows as known, as the paper's do.
    rougher_shift
        Only older files hold it, for `storage.older_band`.
    """

    undersmoothed: Array
    undersmoothed_covariance: Array
    selected_covariance: Array
    scalar_covariance: Array
    pvalues: tuple[float, ...]
    collinear_sets: tuple[tuple[tuple[int, ...], float], ...]
    df: float
    known_support: bool = False
    rougher_shift: Array | None = None

    def squared_error(self, coef: Array) -> Array:
        """Return the matrix M for which r'Mr is the squared standard error of ``r @ coef``.

        That is r'Vr + (r'coef - r'undersmoothed)², with V the undersmoothed fit's covariance. The
        second term shows the bias that selection and smoothing have left in the estimate.
        """
        if self.known_support:
            return self.selected_covariance
        gap = coef - self.undersmoothed
        return self.undersmoothed_covariance + np.outer(gap, gap)


def _uncentred_scalars(design: Design, covariance: Array) -> Array:
    """Return the covariance of the scalar coefficients as they are reported."""
    scalars = slice(design.n_scalars)
    return design.uncentre(design.uncentre(covariance)[scalars].T)[scalars]


def assess(
    fit: Estimate, settings: Settings, covariance: Covariance, parallelism: Parallelism
) -> Uncertainty:
    """Make the undersmoothed fit, estimate the covariances, and test each curve."""
    design, equations = fit.design, linearise(fit)
    in_series = isinstance(covariance.dependence, Series | SharedPeriods)
    undersmoothed = undersmoothed_model(
        fit, smooth_estimate=settings.method == "sql", in_series=in_series
    )
    solution = fit.solution
    if design.penalised:
        solution = solve(fit.pilot, fit.loss, undersmoothed.shapes, exact=False)
    # Both fits get the same shift to the exact quantile, whose noise the covariances count.
    coef = solution.coef + (fit.coef - fit.solution.coef)
    models = [undersmoothed, Submodel.of(fit, fit.shapes)]
    meats = covariance.meats(equations, models)
    noise, selected = covariance.covariances(equations, models, meats, settings, parallelism)
    bundles = bundle(fit, covariance.dependence)
    tests = CurveTests(equations, undersmoothed, meats[0], covariance.df, bundles)
    found = Uncertainty(
        undersmoothed=coef,
        undersmoothed_covariance=0.5 * (noise + noise.T),
        selected_covariance=selected,
        scalar_covariance=np.empty((0, 0)),
        pvalues=tests.of_each(),
        collinear_sets=tests.of_collinear_sets(),
        df=covariance.df,
        known_support=covariance.takes_support_as_known,
    )
    of_scalars = _uncentred_scalars(design, found.squared_error(fit.coef))
    return replace(found, scalar_covariance=of_scalars)
