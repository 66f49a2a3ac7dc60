"""The errors and warnings that the package raises."""

from __future__ import annotations

from statsmodels.tools import sm_exceptions


class ClosefqrError(ValueError):
    """The base of every error that the package raises for bad input."""


class FormulaError(ClosefqrError):
    """The formula, or an option of one of its terms, cannot be used."""


class DataError(ClosefqrError):
    """The data do not fit the formula, or cannot be read without guessing."""


class OptionError(ClosefqrError):
    """An argument has a value that cannot be used."""


class ModelFileError(ClosefqrError):
    """A model cannot be saved, or a file cannot be loaded."""


class ConvergenceWarning(sm_exceptions.ConvergenceWarning):
    """The solver stopped before it reached a minimum."""


class DataWarning(UserWarning):
    """The data were used, but with a loss or a doubt that deserves a look."""


class InferenceWarning(UserWarning):
    """Standard errors, intervals and tests may be unreliable."""
