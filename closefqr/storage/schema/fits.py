"""The records of bases, estimates and their uncertainty."""

from closefqr.core.bases.discrete import DiscreteBasis
from closefqr.core.bases.splines import PeriodicBasis, SplineBasis
from closefqr.core.panel.intercepts import LevelEffects
from closefqr.core.tuning.path import Trial
from closefqr.fitting.contents import Contents
from closefqr.fitting.records import CompleteAnalysis, CovarianceRecord, FitRecord, TermTuning
from closefqr.inference.diagnostics.checks import Check
from closefqr.inference.diagnostics.mundlak import ClusterSplit
from closefqr.inference.hypotheses.slopes import WaldTest
from closefqr.inference.uncertainty import Uncertainty
from closefqr.posterior.convergence import Convergence
from closefqr.posterior.draws import Draws
from closefqr.posterior.sampling import PosteriorDraws
from closefqr.posterior.surfaces.draws import ShapedWindows, SurfaceDraws
from closefqr.storage.entry import Entry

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
        {"average": "curve_draws"},
    ),
    Entry(
        "Fit",
        FitRecord,
        "q method select kernel bandwidth standardize converged x_centre y_centre coef smooth "
        "scalars terms fitted resid weights df_model prsquared share_below doubts df_resid "
        "mixing effects seed joint debiased constant draws preset correlation",
        {"doubts": "warnings"},
    ),
    Entry("Tuning", TermTuning, "support smoothing sparsity edge_weight edf score path given"),
    Entry("Trial", Trial, "sparsity smoothing share score"),
    Entry("LevelEffects", LevelEffects, "values centres variances sd free_directions"),
    Entry("Covariance", CovarianceRecord, "name label doubts", {"doubts": "warnings"}),
    Entry(
        "Uncertainty",
        Uncertainty,
        "reference rougher_shift reference_covariance selected_covariance scalar_covariance "
        "pvalues families df known_support",
        {
            "reference": "undersmoothed",
            "reference_covariance": "undersmoothed_covariance",
            "families": "collinear_sets",
        },
    ),
    Entry(
        "ClusterSplit", ClusterSplit, "curves start end between between_se within within_se pvalue"
    ),
    Entry("Check", Check, "name flagged statistic pvalue split"),
    Entry(
        "Average",
        PosteriorDraws,
        "curves coef doubts mean_is_spline convergence correlation",
        {"doubts": "warnings"},
    ),
    Entry("Convergence", Convergence, "rhat ess"),
    Entry(
        "Draws",
        Draws,
        "nodes values mean allowed discrete periodic smooth_band capped_band extra",
        unsaved=("draw_extra",),
    ),
    Entry(
        "SurfaceDraws",
        SurfaceDraws,
        "nodes windows discrete periodic extra",
        unsaved=("draw_extra",),
    ),
    Entry("ShapedWindows", ShapedWindows, "count draw bends heights values"),
    Entry("Outcome", WaldTest, "column statistic df_num df_denom pvalue"),
)
