"""What the results of one level and of several have in common."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.arrays import Array
from ..core.parallel import one_blas_thread
from ..data.table import as_table, is_dask, warn_unused
from ..errors import OptionError
from ..formula.plain import name_columns
from ..formula.spec import Specification

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..model import FunctionalQuantReg
    from ..report.tables import Summary
    from ..storage.contents import Contents


def evaluate(
    spec: Specification, data: Any, curves: Any, function: Callable[[Array], Array]
) -> tuple[Array, pd.Index]:
    """Return ``function`` of the design of new data in memory, and their index."""
    if spec.arrays is not None:
        data, curves = name_columns(data, curves, *spec.arrays)
    table = as_table(data, curves)
    warn_unused(curves, [curve.name for curve in spec.curves])
    with one_blas_thread():
        return spec.apply(table, function), table.frame.index


def _predict(data: Any, curves: Any, spec: Specification, function: Any, like: Any) -> Any:
    values, index = evaluate(spec, data, curves, function)
    if isinstance(like, pd.Series):
        return pd.Series(values, index, name=like.name)
    return pd.DataFrame(values, index, like.columns)


def predict(spec: Specification, data: Any, curves: Any, function: Any, like: Any) -> Any:
    """Return predictions labelled as the empty ``like`` is; lazy ones for lazy data."""
    if not is_dask(data):
        return _predict(data, curves, spec, function, like)
    if curves is not None:
        raise OptionError("curves= cannot be used with Dask; put the curves in wide columns.")
    meta = like.set_axis(data._meta.index)
    return data.map_partitions(lambda part: _predict(part, None, spec, function, like), meta=meta)


class Results(ABC):
    """The display and the saving of results."""

    model: FunctionalQuantReg

    @abstractmethod
    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the tables that describe the fit."""

    @abstractmethod
    def _contents(self) -> Contents:
        """Return all that a file must hold."""

    @property
    def nobs(self) -> int:
        """The number of observations used."""
        return len(self.model._ledger.index)

    def plot_curves(self, ax: Any = None) -> Figure:
        """Draw a sample of the observed curves."""
        return self.model.plot_curves(ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the results to a file for `closefqr.load`.

        The file holds the fit, each row's fitted value, residual and index label, and up
        to 50 of the observed curves. It is replaced whole or not at all.
        """
        from ..storage.archive import write

        write(path, self._contents())

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
