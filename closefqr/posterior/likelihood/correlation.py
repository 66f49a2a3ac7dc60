"""Working correlations: each kind of dependence, as random effects that rows share.

A row's noise is a part of its own plus one random effect from each grouping of the rows. Random
effects are independent, or follow an autoregression over time. Their variances and their memory lie
on a grid, of which a `Setting` is one point.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from closefqr.core.arrays import Array
from closefqr.inference.dependence import Clusters, Dependence, Independent, Places

Setting = tuple[int, ...]

#: The variance of a random effect over that of a row's own noise. The least is negligible even
#: in a group of 10,000 rows.
VARIANCE_RATIOS = 1.5 ** np.arange(-28.0, 14.0)
#: The steps of time over which a random effect fades by a factor e.
MEMORIES = 0.3 * 1.5 ** np.arange(24.0)
EARTH_RADIUS_KM = 6371.0
#: A series is cut into at least this many stretches, to check its working correlation.
FEWEST_STRETCHES = 12


@dataclass(frozen=True)
class WorkingCorrelation:
    """The random effects that rows share.

    Attributes
    ----------
    groupings
        For each kind of random effect, which one each row receives, coded from 0.
    gaps
        The time from each random effect to the next, if they form a series.
    blocks
        Groupings between whose groups the user takes rows to be nearly independent. They
        check the working correlation.
    """

    groupings: tuple[Array, ...] = ()
    gaps: Array | None = None
    blocks: tuple[Array, ...] = ()

    @property
    def counts(self) -> list[int]:
        """The number of random effects in each grouping."""
        return [int(codes.max()) + 1 for codes in self.groupings]

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of values of each parameter: the variances, then any memory."""
        memories = () if self.gaps is None else (len(MEMORIES),)
        return (*(len(VARIANCE_RATIOS) for _ in self.groupings), *memories)

    def middle(self) -> Setting:
        """Return a setting of moderate dependence, from which to search."""
        ratio = int(np.searchsorted(VARIANCE_RATIOS, 0.25))
        memories = () if self.gaps is None else (int(np.searchsorted(MEMORIES, 2.0)),)
        return (*(ratio for _ in self.groupings), *memories)

    def holds(self, setting: Setting) -> bool:
        """Return whether a setting is on the grid."""
        return all(0 <= index < size for index, size in zip(setting, self.grid, strict=True))

    def around(self, setting: Setting, reach: int = 1) -> list[Setting]:
        """Return a setting and its neighbours at the given distance."""
        choices = [(index, index - reach, index + reach) for index in setting]
        return [near for near in product(*choices) if self.holds(near)]

    def _ratios(self, setting: Setting) -> list[float]:
        return [float(VARIANCE_RATIOS[index]) for index in setting[: len(self.groupings)]]

    def total_variance(self, setting: Setting) -> float:
        """Return a row's variance, in units of its own noise."""
        return 1.0 + sum(self._ratios(setting))

    def log_prior(self, setting: Setting) -> float:
        """Return the log prior: an arcsine distribution on each share of the variance."""
        return sum(0.5 * math.log(ratio) - math.log1p(ratio) for ratio in self._ratios(setting))

    def precision(self, setting: Setting) -> tuple[sparse.sparray, float]:
        """Return the random effects' precision, and their covariance's log determinant."""
        variances = np.repeat(self._ratios(setting), self.counts)
        if self.gaps is None:
            return sparse.diags_array(1.0 / variances), float(np.log(variances).sum())
        memory = MEMORIES[setting[-1]]
        carried = np.exp(-self.gaps / memory)
        innovations = variances * np.r_[1.0, -np.expm1(-2.0 * self.gaps / memory)]
        diagonal = 1.0 / innovations
        diagonal[:-1] += carried**2 / innovations[1:]
        beside = -carried / innovations[1:]
        matrix = sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1])
        return matrix, float(np.log(innovations).sum())


def _codes(values: Array) -> Array:
    return np.unique(values, axis=0, return_inverse=True)[1].ravel()


def _cells(places: Places, side: float, offset: float) -> Array:
    """Group the rows by cubes in space, which have no seam at the poles or the date line."""
    latitude, longitude = np.radians(places.latitude), np.radians(places.longitude)
    ring = np.cos(latitude)
    points = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return _codes(np.floor(EARTH_RADIUS_KM * points / side + offset))


def _over_time(steps: Array, maxlags: int) -> WorkingCorrelation:
    times, codes = np.unique(steps, return_inverse=True)
    if len(times) == 1:
        return WorkingCorrelation()
    length = max(min(maxlags + 1, len(times) // FEWEST_STRETCHES), 1)
    return WorkingCorrelation((codes,), np.diff(times).astype(float), (codes // length,))


def working_correlation(dependence: Dependence) -> WorkingCorrelation:
    """Return the working correlation that suits a kind of dependence."""
    if isinstance(dependence, Independent):
        return WorkingCorrelation()
    if isinstance(dependence, Clusters):
        groupings = tuple(_codes(groups) for groups in dependence.groupings)
        return WorkingCorrelation(groupings, blocks=groupings)
    if isinstance(dependence, Places):
        near = _cells(dependence, dependence.cutoff, offset=0.25)
        wide = _cells(dependence, 2 * dependence.cutoff, offset=0.375)
        return WorkingCorrelation((near, wide), blocks=(near, wide))
    return _over_time(dependence.steps, dependence.maxlags)
