"""Fits whose rows are still at hand, with inference that is worked out on first use."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.core.estimator import Estimate
from closefqr.core.parallel import one_blas_thread
from closefqr.errors import InferenceWarning
from closefqr.fitting.estimation import Estimates, Posteriors
from closefqr.fitting.options import Options
from closefqr.fitting.recording import make_record, spread_record
from closefqr.fitting.records import CovarianceRecord, FitRecord, Method
from closefqr.formula.dataset import Dataset
from closefqr.inference.calibration import calibration_shift
from closefqr.inference.diagnostics.checks import Check, diagnose
from closefqr.inference.hypotheses.slopes import WaldTest, difference, equal_slopes
from closefqr.inference.uncertainty import Uncertainty, assess
from closefqr.posterior.coefficients import draw_deviations
from closefqr.posterior.sampling import PosteriorDraws


class Errors:
    """The sampling error of one tuned fit, and the checks of its covariance."""

    def __init__(self, fit: Estimate, options: Options) -> None:
        self.fit, self.options = fit, options
        covariance = options.covariance
        with one_blas_thread():
            warnings = tuple(covariance.warnings(fit))
        self.covariance = CovarianceRecord(covariance.name, covariance.label, warnings)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The covariance matrices and the tests of whole curves."""
        options = self.options
        with one_blas_thread():
            return assess(self.fit, options.settings, options.covariance, options.parallelism)

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        """The checks of the covariance."""
        with one_blas_thread():
            return diagnose(self.fit, self.options.covariance.dependence)


class Inference:
    """The inference of one call of ``fit``. Each part is computed once, if at all.

    Analyses refer to it, and it to none of them, so that a discarded result is freed at once.
    """

    def __init__(self, data: Dataset, options: Options, estimates: Estimates) -> None:
        self.data, self.options, self.estimates = data, options, estimates
        self.posteriors = Posteriors(estimates, options, options.covariance.dependence)
        self.errors = [Errors(fit, options) for fit in estimates.fits]

    def analyses(self) -> list[TunedAnalysis]:
        """Return the analysis of each quantile."""
        return [TunedAnalysis(self, position) for position in range(len(self.errors))]

    def spread(self) -> SpreadAnalysis:
        """Return the analysis of the curves' effects on the spread of a joint fit."""
        return SpreadAnalysis(self, len(self.errors) - 1)

    @cached_property
    def slopes(self) -> tuple[WaldTest, ...]:
        """The tests that each term has the same effect at every quantile."""
        with one_blas_thread():
            return equal_slopes(self.estimates.start, self.estimates.fits, self.options.covariance)

    @cached_property
    def spread_uncertainty(self) -> Uncertainty:
        """The error of the difference of the outer quantiles, and the tests of equal slopes."""
        fits = self.estimates.fits
        tested = {outcome.column: outcome.pvalue for outcome in self.slopes}
        terms = fits[-1].design.penalised
        with one_blas_thread():
            undersmoothed, covariance = difference(fits[0], fits[-1], self.options.covariance)
        return replace(
            self.errors[-1].uncertainty,
            undersmoothed=undersmoothed,
            undersmoothed_covariance=covariance,
            pvalues=tuple(tested.get(term.columns.start, float("nan")) for term in terms),
            collinear_sets=(),
            known_support=False,
        )

    def posteriors_under(self, draws: int, seed: int) -> Posteriors:
        """Return the posteriors of so many draws from this seed. The fit's own are kept."""
        options = self.options
        if (draws, seed) == (options.draws, options.settings.seed):
            return self.posteriors
        options = replace(options, draws=draws, settings=replace(options.settings, seed=seed))
        return Posteriors(self.estimates, options, options.covariance.dependence)


class TunedAnalysis:
    """One quantile's CLoSE or SQL fit, as an `Analysis`."""

    def __init__(self, inference: Inference, position: int) -> None:
        self.inference, self.position = inference, position
        self.errors = inference.errors[position]
        self.fit, self.covariance = self.errors.fit, self.errors.covariance

    @cached_property
    def record(self) -> FitRecord:
        """The estimates."""
        options = self.inference.options
        with one_blas_thread():
            return make_record(self.fit, options, options.settings.method)

    @property
    def uncertainty(self) -> Uncertainty:
        """The covariance matrices and the tests of whole curves."""
        return self.errors.uncertainty

    @property
    def checks(self) -> tuple[Check, ...]:
        """The checks of the covariance."""
        return self.errors.checks

    @cached_property
    def calibration(self) -> float | None:
        """The shift that puts a share q of new rows below the fit."""
        with one_blas_thread():
            return calibration_shift(self.fit)

    def sampled(self, posteriors: Posteriors, method: Method) -> BayesianAnalysis:
        """Return the Bayesian analysis of the same fit, under one of the method's names."""
        return BayesianAnalysis(self, posteriors, method)

    @cached_property
    def posterior(self) -> BayesianAnalysis:
        """The Bayesian analysis under the fit's own seed."""
        return self.sampled(self.inference.posteriors, "bayes")

    @property
    def curve_draws(self) -> PosteriorDraws | None:
        """The posterior's draws of the curves."""
        return self.posterior.curve_draws

    @property
    def deviations(self) -> Array | None:
        """The posterior's draws of all coefficients, less their mean."""
        return self.posterior.deviations


class BayesianAnalysis:
    """The posterior of a tuned fit, as an `Analysis`. Making one runs the sampler."""

    def __init__(self, tuned: TunedAnalysis, posteriors: Posteriors, method: Method) -> None:
        # A copy, since the tuned analysis may keep this one, and they would then form a cycle.
        self.tuned = type(tuned)(tuned.inference, tuned.position)
        self.covariance = tuned.covariance
        self.fit, self.curve_draws = posteriors.at(tuned.position)
        with one_blas_thread():
            self.record = make_record(self.fit, posteriors.options, method)
        for warning in self.curve_draws.warnings if self.curve_draws else ():
            warn(warning, InferenceWarning)

    @property
    def uncertainty(self) -> Uncertainty:
        """The tuned fit's, whose covariance the draws of the scalars follow."""
        return self.tuned.uncertainty

    @property
    def checks(self) -> tuple[Check, ...]:
        """The checks of the covariance."""
        return self.tuned.checks

    @cached_property
    def calibration(self) -> float | None:
        """The shift that puts a share q of new rows below the fit."""
        with one_blas_thread():
            return calibration_shift(self.fit)

    @cached_property
    def deviations(self) -> Array | None:
        """The draws of all coefficients, less their mean."""
        curves, record = self.curve_draws.curves if self.curve_draws else (), self.record
        with one_blas_thread():
            return draw_deviations(self.fit, curves, self.uncertainty, record.draws, record.seed)

    @property
    def posterior(self) -> BayesianAnalysis:
        """Itself."""
        return self


class SpreadAnalysis(TunedAnalysis):
    """The curves' effects on the spread of a joint fit. Its scalars are not shown."""

    @cached_property
    def record(self) -> FitRecord:
        """The estimates."""
        estimates, options = self.inference.estimates, self.inference.options
        assert estimates.joint is not None
        highest = TunedAnalysis(self.inference, self.position).record
        return spread_record(estimates.joint.spread, estimates.joint, highest, options)

    @property
    def uncertainty(self) -> Uncertainty:
        """The error of the difference of two quantiles, and the tests of equal slopes."""
        return self.inference.spread_uncertainty

    @property
    def checks(self) -> tuple[Check, ...]:
        """None of its own."""
        return ()

    def sampled(self, posteriors: Posteriors, method: Method) -> BayesianAnalysis:
        """Return the posterior of the spread."""
        analysis, joint = super().sampled(posteriors, method), self.inference.estimates.joint
        assert joint is not None
        spread, analysis.curve_draws = posteriors.spread()
        analysis.record = spread_record(spread, joint, analysis.record, posteriors.options)
        analysis.deviations = None
        return analysis
