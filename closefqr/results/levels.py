"""The members of several levels' results that gather each level's own."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import pandas as pd

from .._checks import is_number
from .single import FunctionalQuantRegResults

#: Levels that differ by less than this are the same.
SAME_LEVEL = 1e-9


class Levels:
    """A dict of fits by level, whose numbers also stand side by side."""

    _fits: dict[float, FunctionalQuantRegResults]

    def __getitem__(self, q: float) -> FunctionalQuantRegResults:
        for level, fit in self._fits.items():
            if is_number(q) and abs(level - q) < SAME_LEVEL:
                return fit
        raise KeyError(f"There is no fit at q={q!r}; the levels are {list(self._fits)}.")

    def __iter__(self) -> Iterator[float]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def keys(self) -> list[float]:
        """Return the levels.

        Returns
        -------
        list

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.keys()
        [0.1, 0.9]
        """
        return list(self._fits)

    def values(self) -> list[FunctionalQuantRegResults]:
        """Return the fits.

        Returns
        -------
        list

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> [fit.q for fit in many.values()]
        [0.1, 0.9]
        """
        return list(self._fits.values())

    def items(self) -> list[tuple[float, FunctionalQuantRegResults]]:
        """Return each level with its fit.

        Returns
        -------
        list

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> [q == fit.q for q, fit in many.items()]
        [True, True]
        """
        return list(self._fits.items())

    def _side_by_side(
        self, part: Callable[[FunctionalQuantRegResults], pd.Series | pd.DataFrame]
    ) -> pd.DataFrame:
        return pd.concat({q: part(fit) for q, fit in self.items()}, axis=1, names=["q"])

    @property
    def params(self) -> pd.DataFrame:
        """The scalar coefficients, with a column for each level.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.params.shape
        (3, 2)
        """
        return self._side_by_side(lambda fit: fit.params)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of `params`.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.bse.shape
        (3, 2)
        """
        return self._side_by_side(lambda fit: fit.bse)

    @property
    def tvalues(self) -> pd.DataFrame:
        """The coefficients divided by their standard errors.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.tvalues.shape
        (3, 2)
        """
        return self._side_by_side(lambda fit: fit.tvalues)

    @property
    def pvalues(self) -> pd.DataFrame:
        """Their two-sided p-values.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.pvalues.shape
        (3, 2)
        """
        return self._side_by_side(lambda fit: fit.pvalues)

    @property
    def resid(self) -> pd.DataFrame:
        """Each fit's own residuals.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.resid.shape
        (600, 2)
        """
        return self._side_by_side(lambda fit: fit.resid)

    @property
    def converged(self) -> bool:
        """Whether every fit converged.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.converged
        True
        """
        return all(fit.converged for fit in self.values())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return an interval for each scalar coefficient at each level.

        Parameters
        ----------
        alpha
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            A pair of columns for each level.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.conf_int().shape
        (3, 4)
        """
        return self._side_by_side(lambda fit: fit.conf_int(alpha))
