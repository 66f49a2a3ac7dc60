"""The plain numbers of one fit: all that results need, and all that is saved."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, Protocol

from closefqr.core.arrays import Array
from closefqr.core.design import uncentre
from closefqr.core.losses.base import Estimand
from closefqr.core.losses.quantile import Kernel
from closefqr.core.panel.intercepts import LevelEffects
from closefqr.core.tuning.path import Trial
from closefqr.errors import ModelFileError
from closefqr.inference.diagnostics.checks import Check
from closefqr.inference.uncertainty import Uncertainty
from closefqr.posterior.sampling import DRAWS, PosteriorDraws

Method = Literal["close", "sql", "bayes", "average"]
#: The names of the Bayesian estimator. The second is the older one.
BAYESIAN = ("bayes", "average")
Preset = Literal["paper"]
Select = Literal["evidence", "bic"]


@dataclass(frozen=True)
class TermTuning:
    """What was chosen for one curve or smooth, with γ in the units of ``fit``'s arguments.

    ``given`` says that the user fixed the support.
    """

    support: Array
    smoothing: float
    sparsity: float
    edge_weight: float
    edf: float
    score: float
    path: tuple[Trial, ...]
    given: bool = False


@dataclass(frozen=True)
class FitRecord:
    """The estimates of one fit. Coefficients are for centred columns, for precision's sake.

    Attributes
    ----------
    x_centre, mixing, y_centre, constant
        How rows were centred; see `core.design.Design`.
    coef, smooth
        The fit, and the one without null regions that selection started from.
    scalars
        The scalar coefficients as they are reported, no longer centred.
    terms
        The tuning of each coefficient curve, and then of each smooth.
    fitted, resid
        ``None`` for the posterior of a CLoSE fit from a file of version 2. See `rows`.
    df_resid
        The rows less the effective number of all coefficients.
    warnings
        Why the fit or its intervals may be unreliable, whatever the covariance.
    correlation
        A few words on the working correlation that the fit was tuned under, if there was one.
    """

    q: Estimand
    method: Method
    select: Select
    kernel: Kernel
    bandwidth: float
    standardize: bool
    converged: bool
    x_centre: Array
    y_centre: float
    coef: Array
    smooth: Array
    scalars: Array
    terms: tuple[TermTuning, ...]
    fitted: Array | None
    resid: Array | None
    weights: Array | None
    df_model: float
    prsquared: float
    share_below: float
    warnings: tuple[str, ...]
    df_resid: float | None = None
    mixing: Array | None = None
    effects: tuple[LevelEffects, ...] = ()
    seed: int = 0
    joint: bool = False
    debiased: bool = False
    constant: Array | None = None
    draws: int = DRAWS
    preset: Preset | None = None
    correlation: str | None = None

    @property
    def is_bayesian(self) -> bool:
        """Whether the estimates are posterior means."""
        return self.method in BAYESIAN

    def rows(self) -> tuple[Array, Array]:
        """Return each row's fitted value and residual."""
        if self.fitted is None or self.resid is None:
            raise ModelFileError(
                "A file of format version 2 does not hold the posterior's fitted values. Pass "
                "the data to predict(), or make the model with fqr() and fit it again."
            )
        return self.fitted, self.resid

    def move_of_scalars(self, moves: Array) -> Array:
        """Return how the reported scalars move with the coefficients, along axis 0."""
        return uncentre(moves, self.x_centre, self.mixing, self.constant)[: len(self.scalars)]


@dataclass(frozen=True)
class CovarianceRecord:
    """A covariance's ``cov_type``, its words in a summary, and why it may be unreliable."""

    name: str
    label: str
    warnings: tuple[str, ...] = ()


class Analysis(Protocol):
    """A fit with its inference, which may be worked out only when it is asked for."""

    @property
    def record(self) -> FitRecord:
        """The estimates."""

    @property
    def covariance(self) -> CovarianceRecord:
        """The kind of covariance."""

    @property
    def uncertainty(self) -> Uncertainty:
        """The covariance matrices and the tests of whole curves."""

    @property
    def checks(self) -> tuple[Check, ...] | None:
        """The checks of the covariance; ``None`` from a file of version 1."""

    @property
    def calibration(self) -> float | None:
        """The shift that puts a share q of new rows below the fit, if it is known."""

    @property
    def curve_draws(self) -> PosteriorDraws | None:
        """The posterior's draws of the curves; ``None`` without curves, or from version 1."""

    @property
    def deviations(self) -> Array | None:
        """The posterior's draws of all coefficients, less their mean. Older files lack them."""

    @property
    def posterior(self) -> Analysis:
        """The Bayesian analysis of the same fit, which a Bayesian analysis is itself."""


@dataclass(frozen=True)
class CompleteAnalysis:
    """An `Analysis` with everything worked out, as a file holds it.

    ``posterior_record`` and ``posterior_calibration`` are those of `posterior`, if it differs.
    """

    record: FitRecord
    covariance: CovarianceRecord
    uncertainty: Uncertainty
    curve_draws: PosteriorDraws | None = None
    calibration: float | None = None
    checks: tuple[Check, ...] | None = None
    deviations: Array | None = None
    posterior_record: FitRecord | None = None
    posterior_calibration: float | None = None

    @property
    def posterior(self) -> CompleteAnalysis:
        """The Bayesian analysis of the same fit."""
        if self.record.is_bayesian:
            return self
        if self.posterior_record is None:
            raise ModelFileError(
                "This model was saved in format version 1, which holds its bands but no "
                "posterior. That needs a refit: make the model with fqr() and fit it again."
            )
        return replace(
            self,
            record=self.posterior_record,
            calibration=self.posterior_calibration,
            posterior_record=None,
            posterior_calibration=None,
        )

    @classmethod
    def of(cls, analysis: Analysis) -> CompleteAnalysis:
        """Work out all of an analysis."""
        if isinstance(analysis, cls):
            return analysis
        other = None if analysis.record.is_bayesian else analysis.posterior
        return cls(
            analysis.record,
            analysis.covariance,
            analysis.uncertainty,
            analysis.curve_draws and analysis.curve_draws.completed(),
            analysis.calibration,
            analysis.checks,
            analysis.deviations,
            None if other is None else other.record,
            None if other is None else other.calibration,
        )
