"""Working correlations: each kind of dependence, as random effects that rows share.

A row's noise is a part of its own plus one from each kind of random effect. Those are independent,
or follow an autoregression over time. Their variances and their memory lie on a grid, of which a
`Setting` is one point.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from closefqr.core.arrays import Array, recoded
from closefqr.core.correlation import lattice
from closefqr.core.correlation.dependence import (
    Clusters,
    Dependence,
    Independent,
    Places,
    Series,
    SharedPeriods,
)

Setting = tuple[int, ...]

#: The variance of a random effect over that of a row's own noise. The least is negligible even
#: in a group of 10,000 rows.
VARIANCE_RATIOS = 1.5 ** np.arange(-28.0, 14.0)
#: The steps of time over which a random effect fades by a factor e.
MEMORIES = 0.3 * 1.5 ** np.arange(24.0)
#: A series is cut into at least this many stretches, to check its working correlation.
FEWEST_STRETCHES = 12
#: The spacings of the lattices that carry a spatial field, in cutoffs. The first follows a field
#: that ends at the cutoff, and the second one that reaches further than was declared.
SPACINGS = (0.5, 2.0)
#: The sides of the cells that check a spatial working correlation, in cutoffs.
CHECKED_SIDES = (1.0, 2.0)


@dataclass(frozen=True)
class RandomEffects:
    """One kind of random effect, under the name that a summary gives it.

    ``codes`` has a row for each row of the data, with the effects that it receives, from 0.
    ``loadings`` has their multipliers, whose squares sum to 1.
    """

    name: str
    codes: Array
    loadings: Array

    @classmethod
    def by_group(cls, name: str, groups: Array) -> RandomEffects:
        """Return an effect for each group of rows."""
        return cls(name, groups[:, None], np.ones((len(groups), 1)))

    @cached_property
    def count(self) -> int:
        """The number of effects."""
        return int(self.codes.max()) + 1

    def matrix(self) -> sparse.csr_array:
        """Return Z′, with a row for each effect and a column for each row of the data."""
        rows, each = self.codes.shape
        entries = self.loadings.ravel(), (self.codes.ravel(), np.repeat(np.arange(rows), each))
        return sparse.csr_array(entries, shape=(self.count, rows))


class Innovations(NamedTuple):
    """Each random effect is the one before it times ``carried``, plus new noise of a variance."""

    carried: Array
    variances: Array

    def precision(self) -> tuple[Array, Array]:
        """Return the diagonal of the effects' precision Q, and the entries beside it."""
        diagonal = 1.0 / self.variances
        beside = -self.carried * diagonal[1:]
        diagonal[:-1] -= self.carried * beside
        return diagonal, beside

    def root(self) -> sparse.sparray:
        """Return the L for which Q = L′L. It turns the effects into their standardised noise."""
        scales = self.variances**-0.5
        shape = len(scales), len(scales)
        return sparse.diags_array(
            [-self.carried * scales[1:], scales], offsets=[-1, 0], shape=shape
        )


@dataclass(frozen=True)
class WorkingCorrelation:
    """The random effects that rows share.

    Attributes
    ----------
    effects
        Each kind of them.
    gaps
        The time from each random effect to the next, if they form a series.
    blocks
        Groupings between whose groups the user takes rows to be nearly independent. They
        check the working correlation.
    """

    effects: tuple[RandomEffects, ...] = ()
    gaps: Array | None = None
    blocks: tuple[Array, ...] = ()

    @property
    def counts(self) -> list[int]:
        """The number of random effects of each kind."""
        return [kind.count for kind in self.effects]

    @cached_property
    def grid(self) -> tuple[int, ...]:
        """The number of values of each parameter: the variances, then any memory."""
        memories = () if self.gaps is None else (len(MEMORIES),)
        return (*(len(VARIANCE_RATIOS) for _ in self.effects), *memories)

    def middle(self) -> Setting:
        """Return a setting of moderate dependence, from which to search."""
        ratio = int(np.searchsorted(VARIANCE_RATIOS, 0.25))
        memories = () if self.gaps is None else (int(np.searchsorted(MEMORIES, 2.0)),)
        return (*(ratio for _ in self.effects), *memories)

    def holds(self, setting: Setting) -> bool:
        """Return whether a setting is on the grid."""
        return all(0 <= index < size for index, size in zip(setting, self.grid, strict=True))

    def _ratios(self, setting: Setting) -> list[float]:
        return [float(VARIANCE_RATIOS[index]) for index in setting[: len(self.effects)]]

    def total_variance(self, setting: Setting) -> float:
        """Return a row's variance, in units of its own noise."""
        return 1.0 + sum(self._ratios(setting))

    def log_prior(self, setting: Setting) -> float:
        """Return the log prior: an arcsine distribution on each share of the variance."""
        return sum(0.5 * math.log(ratio) - math.log1p(ratio) for ratio in self._ratios(setting))

    def innovations(self, setting: Setting) -> Innovations:
        """Return the law of all the random effects, in units of a row's own noise."""
        variances = np.repeat(self._ratios(setting), self.counts)
        if self.gaps is None:
            return Innovations(np.zeros(len(variances) - 1), variances)
        carried = np.exp(self.gaps / -MEMORIES[setting[-1]])
        variances[1:] *= 1.0 - carried**2
        return Innovations(carried, variances)

    def describe(self, setting: Setting) -> str:
        """Return a few words for a summary."""
        total = self.total_variance(setting)
        shares = " and ".join(f"{ratio / total:.2f}" for ratio in self._ratios(setting))
        names = " and ".join(kind.name for kind in self.effects)
        kind = "random effects" if len(self.effects) > 1 else "random effect"
        if self.gaps is not None:
            kind = f"AR(1) of {math.exp(-1 / MEMORIES[setting[-1]]):.3g}"
        return f"{kind} for {names}, {shares} of the variance"


def _of_clusters(clusters: Clusters) -> WorkingCorrelation:
    groupings = tuple(map(recoded, clusters.groupings))
    names = clusters.names or ["groups"] * len(groupings)
    effects = tuple(map(RandomEffects.by_group, names, groupings))
    return WorkingCorrelation(effects, blocks=groupings)


def _over_time(steps: Array, maxlags: int) -> WorkingCorrelation:
    times, codes = np.unique(steps, return_inverse=True)
    length = max(min(maxlags + 1, len(times) // FEWEST_STRETCHES), 1)
    effects = RandomEffects.by_group("time", codes)
    return WorkingCorrelation((effects,), np.diff(times).astype(float), blocks=(codes // length,))


def _over_space(places: Places) -> WorkingCorrelation:
    """Interpolate between random effects on lattices, as a fixed-rank spatial model does.

    One effect for each cell would leave the field's slopes within the cells, which a curve that
    varies smoothly in space then follows.
    """
    km = lattice.on_a_map(places)
    spacings = [share * places.cutoff for share in SPACINGS]
    effects = [
        RandomEffects(f"a {side:g} km grid", *lattice.bilinear(km, side)) for side in spacings
    ]
    blocks = [lattice.cells(km, share * places.cutoff) for share in CHECKED_SIDES]
    return WorkingCorrelation(tuple(effects), blocks=tuple(blocks))


def has_correlation(dependence: Dependence) -> bool:
    """Return whether rows may share random effects. A fold of a single time has none."""
    if isinstance(dependence, Series | SharedPeriods):
        return bool(np.ptp(dependence.steps) > 0)
    return not isinstance(dependence, Independent)


def working_correlation(dependence: Dependence) -> WorkingCorrelation:
    """Return the working correlation that suits a kind of dependence."""
    if isinstance(dependence, Independent) or not has_correlation(dependence):
        return WorkingCorrelation()
    if isinstance(dependence, Clusters):
        return _of_clusters(dependence)
    if isinstance(dependence, Places):
        return _over_space(dependence)
    return _over_time(dependence.steps, dependence.maxlags)
