"""Fits whose rows are still at hand, with inference that is worked out on first use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from .._messages import warn
from ..core.parallel import one_blas_thread
from ..errors import InferenceWarning, OptionError
from ..formula.dataset import Dataset
from ..formula.spec import Specification
from ..inference.calibration import calibration_shift
from ..inference.covariances import Covariance, read_covariance
from ..inference.joint import average_jointly
from ..inference.slopes import Outcome, equal_slopes
from ..inference.uncertainty import Uncertainty, assess
from ..inference.windows import Average, average_over_windows
from ..records import Analysis, CovarianceRecord
from .estimation import Estimates, Options, as_reported
from .recording import make_record, spread_record


def choose_covariance(
    cov_type: str, cov_kwds: Mapping[str, Any] | None, spec: Specification, data: Dataset
) -> Covariance:
    """Check a covariance's options against the model and its data.

    A series is ordered by the time that orders its lags, unless another is given.
    """
    name, given = str(cov_type).lower(), {} if cov_kwds is None else cov_kwds
    if name in ("hac", "hac-groupsum") and isinstance(given, Mapping) and given.get("time") is None:
        time = spec.row_order(data.source).time_for_hac(one_series=name == "hac")
        cov_kwds = {**given, "time": None if time is None else time.array}
    covariance = read_covariance(cov_type, cov_kwds, data)
    if not (covariance.works_on_dask or data.design.rows.in_memory):
        raise OptionError(f"cov_type={covariance.name!r} cannot be used on a Dask data frame.")
    return covariance


class Inference:
    """The inference of all levels of one call of ``fit``. Each part is computed once, if at all.

    Levels go by their position. The spread of a joint fit stands after the last.
    """

    def __init__(self, data: Dataset, options: Options, estimates: Estimates) -> None:
        self.data, self.options, self.estimates = data, options, estimates
        self._averages = dict(enumerate(estimates.averages))
        with one_blas_thread():
            self.records = [make_record(fit, options) for fit in estimates.reported]

    def under(self, covariance: Covariance) -> Inference:
        """Return the inference of the same tuned fits under another covariance."""
        options = replace(self.options, covariance=covariance)
        with one_blas_thread():
            estimates = as_reported(self.estimates, options, covariance.dependence)
        return Inference(self.data, options, estimates)

    def _work_out_average(self, position: int) -> None:
        options, joint = self.options, self.estimates.joint
        dependence, progress = options.covariance.dependence, options.parallelism.progress
        how = dependence, options.axes, options.settings.seed, progress
        if joint is None:
            self._averages[position] = average_over_windows(self.estimates.tuned[position], *how)
        else:
            both = average_jointly(joint, *how)
            self._averages = dict(enumerate([*both.levels, both.spread]))
        for doubt in self._averages[position].doubts:
            warn(doubt, InferenceWarning)

    def average(self, position: int) -> Average | None:
        """Return an average over windows, if there are curves."""
        if self.options.axes and position not in self._averages:
            self._work_out_average(position)
        return self._averages.get(position)

    @cached_property
    def slopes(self) -> tuple[Outcome, ...]:
        """The tests that each term has the same effect at every level."""
        with one_blas_thread():
            return equal_slopes(self.estimates.start, self.estimates.tuned, self.options.covariance)

    def analyses(self, levels: Sequence[float]) -> list[LiveAnalysis]:
        """Return the analyses at these levels."""
        return [LiveAnalysis(self, self.options.levels.index(q)) for q in levels]


class LiveAnalysis:
    """One level of an `Inference`, as an `Analysis`."""

    def __init__(self, inference: Inference, position: int) -> None:
        self._inference, self._position = inference, position
        self.record, covariance = inference.records[position], inference.options.covariance
        with one_blas_thread():
            doubts = tuple(covariance.doubts(inference.estimates.tuned[position]))
        self.covariance = CovarianceRecord(covariance.name, covariance.label, doubts)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The covariance matrices and the tests of whole curves."""
        fit, options = self._inference.estimates.tuned[self._position], self._inference.options
        with one_blas_thread():
            return assess(fit, options.settings, options.covariance, options.parallelism)

    @property
    def average(self) -> Average | None:
        """The average over windows, if there are curves."""
        return self._inference.average(self._position)

    @cached_property
    def calibration(self) -> float | None:
        """The shift that puts a share q of new rows below the fit."""
        with one_blas_thread():
            return calibration_shift(self._inference.estimates.reported[self._position])


class SpreadAnalysis:
    """The curves' effects on the spread of a joint fit, as an `Analysis`.

    Its tests are those of equal slopes. The rest of its uncertainty is the highest level's,
    and is not shown: intervals come from its average.
    """

    calibration = None

    def __init__(self, inference: Inference, highest: Analysis) -> None:
        estimates = inference.estimates
        assert estimates.spread is not None and estimates.joint is not None
        middle = estimates.tuned[estimates.joint.responses.rotation.middle]
        self._inference, self._highest, self.covariance = inference, highest, highest.covariance
        self.record = spread_record(estimates.spread, middle, inference.records, inference.options)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The test that each term leaves the spread alone."""
        tested = {outcome.column: outcome.pvalue for outcome in self._inference.slopes}
        terms = self._inference.estimates.tuned[-1].design.penalised
        pvalues = tuple(tested.get(term.columns.start, float("nan")) for term in terms)
        return replace(self._highest.uncertainty, pvalues=pvalues, families=(), splits=())

    @property
    def average(self) -> Average | None:
        """The average over windows, if there are curves."""
        return self._inference.average(len(self._inference.records))
