"""Small simulated problems, as the arrays that the average over windows takes."""

import numpy as np

from closefqr.core.bases.discrete import DiscreteBasis
from closefqr.core.correlation.dependence import Independent
from closefqr.core.parallel import Parallelism
from closefqr.core.rows import LocalRows, cut
from closefqr.core.term import Shape
from closefqr.core.tuning.working import WorkingModel
from closefqr.posterior.axis import CurveAxis
from closefqr.posterior.sampling import Sampling, sample_posterior
from closefqr.terms.assembly import assemble
from closefqr.terms.curve import Curve


def lag_design(y, curves, weights=None):
    """Return the design of an intercept and some discrete curves, and a shape for each."""
    n = len(y)
    shares = np.full(n, 1 / n) if weights is None else weights / weights.sum()
    ones = np.ones((n, 1))
    rows = LocalRows(cut(np.hstack([ones, *curves]), y.copy(), shares))
    inputs = [
        Curve(f"x{i}", DiscreteBasis(x.shape[1]), x.shape[1], f"x{i}") for i, x in enumerate(curves)
    ]
    design, _ = assemble(rows, y, None if weights is None else shares, ones, ["1"], inputs)
    return design, [Shape(term.basis.everywhere(), 1e-9) for term in design.penalised]


def lag_axis(count, **options):
    return CurveAxis(np.linspace(0, 1, count), discrete=True, **options)


def posterior_of_lags(y, curves, dependence=None, weights=None, **options):
    """Average a linear model of ``y`` on discrete curves."""
    design, shapes = lag_design(y, curves, weights)
    axes = [lag_axis(x.shape[1]) for x in curves]
    how = Sampling(dependence or Independent(), axes, parallelism=Parallelism(1, False), **options)
    return sample_posterior(WorkingModel(design, design.y, 1.0), shapes, how)
