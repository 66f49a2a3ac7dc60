"""Locally sparse functional quantile regression.

The names in ``__all__`` here and in `closefqr.datasets` are public. The modules that
define them are not.
"""

from closefqr import datasets
from closefqr._version import __version__
from closefqr.data.curves.long import curves_from_long
from closefqr.data.series.events import curves_from_series
from closefqr.errors import (
    ClosefqrError,
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormulaError,
    InferenceWarning,
    ModelFileError,
    OptionError,
)
from closefqr.model import FunctionalQuantReg, fqr, load
from closefqr.results.comparison import compare
from closefqr.results.curve import CoefficientCurve
from closefqr.results.multi import MultiQuantileResults
from closefqr.results.single import FunctionalQuantRegResults
from closefqr.results.surface import Surface

__all__ = [
    "ClosefqrError",
    "CoefficientCurve",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FormulaError",
    "FunctionalQuantReg",
    "FunctionalQuantRegResults",
    "InferenceWarning",
    "ModelFileError",
    "MultiQuantileResults",
    "OptionError",
    "Surface",
    "__version__",
    "compare",
    "curves_from_long",
    "curves_from_series",
    "datasets",
    "fqr",
    "load",
]
