"""The plain numbers of one fit: all that results need, and all that is saved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

from .core.arrays import Array
from .core.loss import Kernel
from .core.tuning import Trial
from .inference.uncertainty import Uncertainty
from .inference.windows import Average

Method = Literal["close", "sql", "average"]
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
class LevelEffects:
    """The absorbed or random effects of one factor, with an entry for each level.

    Attributes
    ----------
    centres, variances
        A level's effect moves by ``-centres @ move`` when the other coefficients move, and
        has this variance of its own.
    sd
        The standard deviation of random effects; ``None`` for absorbed ones.
    free_directions
        Changes of all factors' effects that move no fitted row. Older files lack them.
    """

    values: Array
    centres: Array
    variances: Array
    sd: float | None
    free_directions: Array | None = None


@dataclass(frozen=True)
class FitRecord:
    """The estimates of one fit. Coefficients are for centred columns, for precision's sake.

    Attributes
    ----------
    x_centre, mixing, y_centre
        How rows were centred; see `core.design.centre_rows`.
    coef, smooth
        The fit, and the one without null regions that selection started from.
    scalars
        The scalar coefficients as they are reported, no longer centred.
    terms
        The tuning of each coefficient curve, and then of each smooth.
    df_resid
        The rows less the effective number of all coefficients.
    doubts
        Why the fit or its intervals may be unreliable, whatever the covariance.
    """

    q: float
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
    fitted: Array
    resid: Array
    weights: Array | None
    df_model: float
    prsquared: float
    share_below: float
    doubts: tuple[str, ...]
    df_resid: float | None = None
    mixing: Array | None = None
    effects: tuple[LevelEffects, ...] = ()
    seed: int = 0
    joint: bool = False
    debiased: bool = False


@dataclass(frozen=True)
class CovarianceRecord:
    """A covariance's ``cov_type``, its words in a summary, and why it may be unreliable."""

    name: str
    label: str
    doubts: tuple[str, ...] = ()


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
    def average(self) -> Average | None:
        """The average over windows; ``None`` without curves, or from a file of version 1."""

    @property
    def calibration(self) -> float | None:
        """The shift that puts a share q of new rows below the fit, if it is known."""


@dataclass(frozen=True)
class CompleteAnalysis:
    """An `Analysis` with everything worked out, as a file holds it."""

    record: FitRecord
    covariance: CovarianceRecord
    uncertainty: Uncertainty
    average: Average | None = None
    calibration: float | None = None

    @classmethod
    def of(cls, analysis: Analysis) -> CompleteAnalysis:
        """Work out all of an analysis."""
        return cls(
            analysis.record,
            analysis.covariance,
            analysis.uncertainty,
            analysis.average,
            analysis.calibration,
        )
