"""The records of bases, estimates and their uncertainty."""

from ...core.bases import DiscreteBasis, PeriodicBasis
from ...core.basis import SplineBasis
from ...core.tuning import Trial
from ...inference.slopes import Outcome
from ...results.record import CurveRecord, Record
from ..contents import Contents
from ..entry import Entry

ENTRIES = (
    Entry("Contents", Contents, "spec ledger records slopes"),
    Entry("SplineBasis", SplineBasis, "intervals degree order"),
    Entry("PeriodicBasis", PeriodicBasis, "intervals degree order"),
    Entry("DiscreteBasis", DiscreteBasis, "intervals order"),
    Entry("Trial", Trial, "sparsity smoothing share score"),
    Entry("Outcome", Outcome, "column statistic df_num df_denom pvalue"),
    Entry(
        "CurveRecord", CurveRecord, "support smoothing sparsity edge_weight edf pvalue score path"
    ),
    Entry(
        "Record",
        Record,
        "q method select kernel bandwidth standardize cov_type n_boot df converged x_centre "
        "y_centre coef smooth reference drift full selected scalars scalar_covariance curves "
        "fitted resid weights df_model prsquared share_below doubts families",
    ),
)
