"""The steps of a fit, in order."""

from __future__ import annotations

from collections.abc import Sequence

from joblib.parallel import get_active_backend

from ._messages import warn
from ._options import Options
from .core.estimator import Estimate, estimate
from .core.parallel import Parallelism, one_blas_thread
from .core.pilot import Start, warm_start
from .errors import ConvergenceWarning, InferenceWarning
from .formula.dataset import Dataset, RowAccount
from .formula.spec import Specification
from .inference.dependence import Dependence
from .inference.windows import Average, average_over_windows
from .records import Analysis
from .results.analysis import Fitting, Inference
from .results.recording import make_record
from .results.session import Session


def _average(
    estimates: Sequence[Estimate], options: Options, dependence: Dependence
) -> tuple[Average, ...]:
    seed, progress = options.settings.seed, options.parallelism.progress
    return tuple(
        average_over_windows(fit, dependence, options.axes, seed, progress) for fit in estimates
    )


def _estimate(start: Start, options: Options) -> tuple[Estimate, ...]:
    tasks = [(start, level, options.settings) for level in options.levels]
    if len(tasks) == 1:
        return (estimate(*tasks[0]),)
    return tuple(options.parallelism.map(estimate, tasks, "Quantiles"))


def _asks_for_workers(parallelism: Parallelism) -> bool:
    """Whether the call says where or how work is to run, which may not hold later."""
    _, configured_jobs = get_active_backend()
    return parallelism != Parallelism() or configured_jobs not in (None, 1)


def _warn_of_doubts(analyses: Sequence[Analysis]) -> None:
    doubts = [d for fit in analyses for d in (*fit.record.doubts, *fit.covariance.doubts)]
    doubts += [d for fit in analyses if fit.record.method == "average" for d in _of_average(fit)]
    for doubt in dict.fromkeys(doubts):
        warn(doubt, InferenceWarning)
    for record in (analysis.record for analysis in analyses):
        if not record.converged:
            advice = "Try a wider bandwidth, or the default tuning."
            warn(f"The fit at q={record.q:g} did not converge. {advice}", ConvergenceWarning)


def _of_average(analysis: Analysis) -> tuple[str, ...]:
    return () if analysis.average is None else analysis.average.doubts


def fit_model(spec: Specification, account: RowAccount, data: Dataset, options: Options) -> Session:
    """Tune and fit every level. Inference waits until it is asked for."""
    with one_blas_thread():
        start = warm_start(data.design)
        estimates = reported = _estimate(start, options)
        averages: tuple[Average, ...] = ()
        if options.method == "average" and options.axes:
            averages = _average(estimates, options, options.covariance.dependence)
            reported = tuple(f.moved_to(a.coef) for f, a in zip(estimates, averages, strict=True))
        records = tuple(make_record(f, options.settings, options.method, False) for f in reported)
    fitting = Fitting(
        data,
        start,
        options.settings,
        options.axes,
        options.covariance,
        options.parallelism,
        estimates,
        reported,
        records,
    )
    inference = Inference(fitting, averages)
    analyses = inference.analyses(options.levels)
    if options.covariance.n_boot and _asks_for_workers(options.parallelism):
        for analysis in analyses:
            _ = analysis.uncertainty
    _warn_of_doubts(analyses)
    return Session(spec, account, analyses, options.several, inference)
