"""The steps of a fit, in order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from joblib.parallel import get_active_backend

from closefqr._messages import show_q, warn
from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import restrict
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate
from closefqr.core.parallel import Parallelism, one_blas_thread
from closefqr.errors import ConvergenceWarning, InferenceWarning
from closefqr.fitting.analysis import Inference
from closefqr.fitting.estimation import Posteriors, tune_quantiles
from closefqr.fitting.findings import Findings
from closefqr.fitting.options import Options
from closefqr.fitting.records import BAYESIAN, Analysis
from closefqr.formula.dataset import Dataset, RowAccount
from closefqr.formula.spec import Specification


def _asks_for_workers(parallelism: Parallelism) -> bool:
    """Whether the call says where or how work is to run, which may not hold later."""
    backend, configured_jobs = get_active_backend()
    configured = configured_jobs not in (None, 1) or type(backend).__name__ != "LokyBackend"
    return parallelism != Parallelism() or configured


def _has_cluster() -> bool:
    """Whether Dask runs its tasks on the workers of a client."""
    import dask

    return bool(dask.config.get("scheduler", None) in ("dask.distributed", "distributed"))


def _issue_warnings(analyses: Sequence[Analysis]) -> None:
    warnings = [
        text for fit in analyses for text in (*fit.record.warnings, *fit.covariance.warnings)
    ]
    for warning in dict.fromkeys(warnings):
        warn(warning, InferenceWarning)
    for record in (analysis.record for analysis in analyses):
        if not record.converged:
            advice = "Try a wider bandwidth, or the default tuning."
            warn(f"The fit at q={show_q(record.q)} did not converge. {advice}", ConvergenceWarning)


def fit_model(
    spec: Specification, account: RowAccount, data: Dataset, options: Options
) -> Findings:
    """Tune and fit every quantile. Inference waits until it is asked for."""
    with one_blas_thread():
        estimates = tune_quantiles(data.design, options)
    inference = Inference(data, options, estimates)
    analyses = inference.analyses()
    if options.covariance.n_boot and _asks_for_workers(options.parallelism):
        for analysis in analyses:
            _ = analysis.uncertainty
    _issue_warnings(analyses)
    findings = Findings(spec, account, analyses, options.several, inference)
    if options.method in BAYESIAN:
        findings = findings.posterior(method=options.method)
    if not data.design.rows.in_memory and _has_cluster():
        findings.contents()  # the rows go when the client closes, so nothing may wait
    return findings


def fit_fold(options: Options, design: Design, rows: Array) -> Sequence[Estimate]:
    """Fit every quantile to the design of the model's rows at these positions."""
    settings = options.settings.on_rows(rows)
    own = replace(options, settings=settings, parallelism=Parallelism(1, False))
    with one_blas_thread():
        tuned = tune_quantiles(design, own)
    if options.method not in BAYESIAN:
        return tuned.fits
    dependence = restrict(options.covariance.dependence, rows)
    posteriors = Posteriors(tuned, own, dependence, mean_only=True)
    return [posteriors.at(position)[0] for position in range(len(tuned.fits))]
