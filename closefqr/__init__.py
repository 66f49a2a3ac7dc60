"""Locally sparse functional quantile regression.

The names in ``__all__`` here and in `closefqr.datasets` are public. The modules that
define them are not.
"""

from . import datasets
from ._version import __version__
from .data.long import curves_from_long
from .data.series import curves_from_series
from .errors import (
    ClosefqrError,
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormulaError,
    InferenceWarning,
    ModelFileError,
    OptionError,
)
from .model import FunctionalQuantReg, fqr, load
from .results.comparison import compare
from .results.curve import CoefficientCurve
from .results.multi import MultiQuantileResults
from .results.single import FunctionalQuantRegResults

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
    "__version__",
    "compare",
    "curves_from_long",
    "curves_from_series",
    "datasets",
    "fqr",
    "load",
]
