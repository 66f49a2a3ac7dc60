"""The covariance for rows that depend on each other within clusters, in one or two ways."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from closefqr._messages import count
from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Clusters
from closefqr.core.estimator import Estimate
from closefqr.errors import DataError, OptionError
from closefqr.inference.covariances.base import FEW_CLUSTERS, Covariance, RowValues
from closefqr.inference.covariances.pooling import Pooling, crossed


def _name_of(column: Any) -> str:
    name = column if isinstance(column, str) else getattr(column, "name", None)
    return name if isinstance(name, str) and name else "groups"


def read_clusters(value: Any, values: RowValues, least: int, cov_type: str) -> Cluster:
    """Read one grouping or two, each of which must have at least so many clusters."""
    columns = values.groupings(value, "groups")
    if not 1 <= len(columns) <= 2:
        raise OptionError(f"groups takes one grouping or two; got {len(columns)}.")
    groupings = tuple(values.groups(column, "groups") for column in columns)
    if min(codes.max() for codes in groupings) + 1 < least:
        raise DataError(f"groups must have at least {least} clusters for cov_type={cov_type!r}.")
    return Cluster(groupings, tuple(map(_name_of, columns)))


@dataclass(frozen=True, eq=False)
class Cluster(Covariance):
    """The jackknife that leaves out one cluster at a time.

    With two groupings it is Cameron, Gelbach and Miller's sum of the two, less that of
    their intersections.
    """

    name = "cluster"
    keywords = ("groups",)

    groupings: tuple[Array, ...]
    names: tuple[str, ...]

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> Cluster:
        if "groups" not in keywords:
            raise OptionError(
                "cov_type='cluster' needs cov_kwds={'groups': a column's name or array}."
            )
        return read_clusters(keywords["groups"], values, 2, cls.name)

    @cached_property
    def _cells(self) -> Array:
        """A code for each combination of clusters that occurs."""
        return crossed(*self.groupings)

    @property
    def _crossed(self) -> bool:
        """Whether there are two groupings, and neither lies within the other."""
        if len(self.groupings) == 1:
            return False
        return self._cells.max() > max(codes.max() for codes in self.groupings)

    @property
    def sizes(self) -> str:
        """The number of clusters in each grouping, in words."""
        numbers = [int(codes.max()) + 1 for codes in self.groupings]
        if len(numbers) == 1:
            return count(numbers[0], "group")
        return f"{numbers[0]:,} and {numbers[1]:,} groups"

    @property
    def label(self) -> str:
        return f"cluster ({self.sizes})"

    @property
    def dependence(self) -> Clusters:
        if self._crossed:
            return Clusters(self.groupings, self.names)
        coarsest = int(np.argmin([codes.max() for codes in self.groupings]))
        return Clusters((self.groupings[coarsest],), (self.names[coarsest],))

    @property
    def groups(self) -> Array:
        return min(self.groupings, key=np.max)

    @property
    def df(self) -> float:
        return float(self.groups.max())

    @property
    def poolings(self) -> list[Pooling]:
        poolings = [Pooling(codes, codes) for codes in self.dependence.groupings]
        if self._crossed:
            poolings.append(Pooling(self._cells, self._cells, sign=-1))
        return poolings

    @property
    def needs_floor(self) -> bool:
        return self._crossed

    def warnings(self, fit: Estimate) -> list[str]:
        warnings, fewest = [], int(self.groups.max()) + 1
        if fewest < FEW_CLUSTERS:
            warnings.append(
                f"There are only {count(fewest, 'cluster')}. With so few clusters, "
                "intervals are approximate."
            )
        if self.has_confined_coefficients(fit):
            warnings.append(
                "Some coefficients rest on a single cluster, as a dummy for one does. Their "
                "standard errors take that cluster's rows as independent."
            )
        return warnings
