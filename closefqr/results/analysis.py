"""Fits whose rows are still at hand, with inference that is worked out on first use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._messages import warn
from ..core.estimator import Estimate, Settings
from ..core.parallel import Parallelism, one_blas_thread
from ..core.pilot import Start
from ..errors import InferenceWarning, OptionError
from ..formula.dataset import Dataset
from ..formula.spec import Specification
from ..inference.covariances import Covariance, read_covariance
from ..inference.slopes import Outcome, equal_slopes
from ..inference.uncertainty import Uncertainty, assess
from ..inference.windows import Average, CurveAxis, average_over_windows
from ..records import CovarianceRecord, FitRecord


@dataclass(frozen=True)
class Fitting:
    """What one call of ``fit`` found, and the options under which it is to be assessed.

    Attributes
    ----------
    estimates
        Each level's tuned fit, from which inference starts.
    reported
        The same, or for ``method="average"`` those fits moved to their averages.
    """

    data: Dataset
    start: Start
    settings: Settings
    axes: tuple[CurveAxis, ...]
    covariance: Covariance
    parallelism: Parallelism
    estimates: tuple[Estimate, ...]
    reported: tuple[Estimate, ...]
    records: tuple[FitRecord, ...]


def choose_covariance(
    cov_type: str, cov_kwds: Mapping[str, Any] | None, spec: Specification, data: Dataset
) -> Covariance:
    """Check a covariance's options against the model and its data.

    A series is ordered by the time that orders its lags, unless another is given.
    """
    follows_time = isinstance(cov_type, str) and cov_type.lower().startswith("hac")
    if follows_time and spec.lag_time is not None and isinstance(cov_kwds, Mapping | None):
        cov_kwds = {"time": spec.lag_time, **(cov_kwds or {})}
    covariance = read_covariance(cov_type, cov_kwds, data)
    if not (covariance.works_on_dask or data.design.rows.in_memory):
        raise OptionError(f"cov_type={covariance.name!r} cannot be used on a Dask data frame.")
    return covariance


def average_of(fitting: Fitting, level: int) -> Average:
    """Return the average over windows at one level."""
    return average_over_windows(
        fitting.estimates[level],
        fitting.covariance.dependence,
        fitting.axes,
        fitting.settings.seed,
        fitting.parallelism.progress,
    )


class Inference:
    """The inference of all levels of a `Fitting`. Each part is computed once, if at all."""

    def __init__(self, fitting: Fitting, averages: tuple[Average, ...] = ()) -> None:
        self.fitting = fitting
        self._averages = dict(enumerate(averages))

    def under(self, covariance: Covariance) -> Inference:
        """Return the inference of the same fits under another covariance."""
        return Inference(replace(self.fitting, covariance=covariance))

    def average(self, level: int) -> Average:
        """Return a level's average over windows."""
        if level not in self._averages:
            self._averages[level] = average_of(self.fitting, level)
            for doubt in self._averages[level].doubts:
                warn(doubt, InferenceWarning)
        return self._averages[level]

    @cached_property
    def slopes(self) -> tuple[Outcome, ...]:
        """The tests that each term has the same effect at every level."""
        fitting = self.fitting
        with one_blas_thread():
            return equal_slopes(fitting.start, fitting.estimates, fitting.covariance)

    def analyses(self, levels: Sequence[float]) -> list[LiveAnalysis]:
        """Return the analyses at these levels."""
        fitted = [record.q for record in self.fitting.records]
        return [LiveAnalysis(self, fitted.index(q)) for q in levels]


class LiveAnalysis:
    """One level of an `Inference`, as an `Analysis`."""

    def __init__(self, inference: Inference, level: int) -> None:
        self.inference, self.level = inference, level
        self.record = inference.fitting.records[level]
        covariance = inference.fitting.covariance
        with one_blas_thread():
            doubts = tuple(covariance.doubts(inference.fitting.estimates[level]))
        self.covariance = CovarianceRecord(covariance.name, covariance.label, doubts)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The covariance matrices and the tests of whole curves."""
        fitting = self.inference.fitting
        fit = fitting.estimates[self.level]
        with one_blas_thread():
            return assess(fit, fitting.settings, fitting.covariance, fitting.parallelism)

    @property
    def average(self) -> Average | None:
        """The average over windows, if there are curves."""
        return self.inference.average(self.level) if self.inference.fitting.axes else None

    @cached_property
    def calibration(self) -> float | None:
        """The shift that puts a share q of new rows below the fit."""
        return None
