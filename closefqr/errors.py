"""The errors and warnings that the package raises."""

from __future__ import annotations

from statsmodels.tools import sm_exceptions


class ClosefqrError(ValueError):
    """The base of every error that the package raises for bad input.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> try:
    ...     cq.fqr("yield ~ rain", data)
    ... except cq.ClosefqrError as error:
    ...     print(type(error).__name__)
    FormulaError
    """


class FormulaError(ClosefqrError):
    """The formula, or an option of one of its terms, cannot be used.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> try:
    ...     cq.fqr("yield ~ f(tmax, knots=0)", data)
    ... except cq.FormulaError as error:
    ...     print(type(error).__name__)
    FormulaError
    """


class DataError(ClosefqrError):
    """The data do not fit the formula, or cannot be read without guessing.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> try:
    ...     cq.fqr("yield ~ irrig", data, weights=-data["irrig"])
    ... except cq.DataError as error:
    ...     print(type(error).__name__)
    DataError
    """


class OptionError(ClosefqrError):
    """An argument has a value that cannot be used.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> try:
    ...     cq.fqr("yield ~ irrig", data).fit(q=50)
    ... except cq.OptionError as error:
    ...     print(type(error).__name__)
    OptionError
    """


class ModelFileError(ClosefqrError):
    """A model cannot be saved, or a file cannot be loaded.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> try:
    ...     cq.fqr("yield ~ g(irrig)", data, context={"g": lambda x: x}).fit().save("model")
    ... except cq.ModelFileError as error:
    ...     print(type(error).__name__)
    ModelFileError
    """


class ConvergenceWarning(sm_exceptions.ConvergenceWarning):
    """The solver stopped before it reached a minimum.

    Examples
    --------
    >>> import closefqr as cq
    >>> import warnings
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     res = cq.fqr("yield ~ irrig", data).fit(bandwidth=1e-30)
    >>> caught[0].category.__name__
    'ConvergenceWarning'
    """


class DataWarning(UserWarning):
    """The data were used, but with a loss or an ambiguity that deserves a look.

    Examples
    --------
    >>> import closefqr as cq
    >>> import warnings
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = cq.fqr("yield ~ irrig / precip", data)  # nesting, and not a ratio
    >>> caught[0].category.__name__
    'DataWarning'
    """


class InferenceWarning(UserWarning):
    """Standard errors, intervals and tests may be unreliable.

    Examples
    --------
    >>> import closefqr as cq
    >>> import warnings
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     res = cq.fqr("yield ~ irrig", data).fit(q=0.001)
    >>> caught[0].category.__name__
    'InferenceWarning'
    """
