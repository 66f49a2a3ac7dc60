"""The records of bases, estimates and their uncertainty."""

from ...core.bases import DiscreteBasis, PeriodicBasis
from ...core.basis import SplineBasis
from ...core.tuning import Trial
from ...inference.diagnostics import Check
from ...inference.mundlak import ClusterSplit
from ...inference.slopes import Outcome
from ...inference.uncertainty import Uncertainty
from ...inference.windows import Average, Draws
from ...records import CompleteAnalysis, CovarianceRecord, FitRecord, LevelEffects, TermTuning
from ..contents import Contents
from ..entry import Entry

ENTRIES = (
    Entry("Contents", Contents, "spec account fits slopes spread"),
    Entry("SplineBasis", SplineBasis, "intervals degree order"),
    Entry("PeriodicBasis", PeriodicBasis, "intervals degree order"),
    Entry("DiscreteBasis", DiscreteBasis, "intervals order"),
    Entry(
        "Analysis",
        CompleteAnalysis,
        "record covariance uncertainty average calibration checks deviations posterior_record "
        "posterior_calibration",
    ),
    Entry(
        "Fit",
        FitRecord,
        "q method select kernel bandwidth standardize converged x_centre y_centre coef smooth "
        "scalars terms fitted resid weights df_model prsquared share_below doubts df_resid "
        "mixing effects seed joint debiased constant draws preset",
    ),
    Entry("Tuning", TermTuning, "support smoothing sparsity edge_weight edf score path given"),
    Entry("Trial", Trial, "sparsity smoothing share score"),
    Entry("LevelEffects", LevelEffects, "values centres variances sd free_directions"),
    Entry("Covariance", CovarianceRecord, "name label doubts"),
    Entry(
        "Uncertainty",
        Uncertainty,
        "reference rougher_shift reference_covariance selected_covariance scalar_covariance "
        "pvalues families df known_support",
    ),
    Entry(
        "ClusterSplit", ClusterSplit, "curves start end between between_se within within_se pvalue"
    ),
    Entry("Check", Check, "name flagged statistic pvalue split"),
    Entry("Average", Average, "curves coef doubts mean_is_spline"),
    Entry("Draws", Draws, "nodes values mean allowed discrete periodic smooth_band"),
    Entry("Outcome", Outcome, "column statistic df_num df_denom pvalue"),
)
