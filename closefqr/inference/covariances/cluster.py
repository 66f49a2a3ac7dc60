"""The covariance for rows that depend on each other within clusters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._messages import count
from ...core.arrays import Array
from ...core.estimator import Estimate
from ...errors import DataError, OptionError
from ..dependence import Clusters
from ..jackknife import jackknife, single_cluster_directions
from ..sandwich import Equations, Model
from .base import Covariance, RowValues

#: With fewer clusters than this, their covariance is itself too noisy to trust.
FEW_CLUSTERS = 20


def read_groups(value: Any, values: RowValues, least: int, cov_type: str) -> Array:
    """Return each row's cluster, of which there must be at least so many."""
    codes = values.groups(value, "groups")
    if codes.max() + 1 < least:
        raise DataError(f"groups must have at least {least} clusters for cov_type={cov_type!r}.")
    return codes


@dataclass(frozen=True, eq=False)
class Cluster(Covariance):
    """The jackknife that leaves out one cluster at a time."""

    name = "cluster"
    keywords = ("groups",)

    codes: Array

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> Cluster:
        if "groups" not in keywords:
            raise OptionError(
                "cov_type='cluster' needs cov_kwds={'groups': a column's name or array}."
            )
        return cls(read_groups(keywords["groups"], values, 2, cls.name))

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return int(self.codes.max()) + 1

    @property
    def label(self) -> str:
        return f"cluster ({count(self.n_clusters, 'group')})"

    @property
    def dependence(self) -> Clusters:
        return Clusters((self.codes,))

    @property
    def groups(self) -> Array:
        return self.codes

    @property
    def df(self) -> float:
        return self.n_clusters - 1.0

    def doubts(self, fit: Estimate) -> list[str]:
        doubts = []
        if self.n_clusters < FEW_CLUSTERS:
            doubts.append(
                f"There are only {count(self.n_clusters, 'cluster')}. With so few clusters, "
                "intervals are approximate."
            )
        if len(single_cluster_directions(fit.design, self.codes)):
            doubts.append(
                "Some coefficients rest on a single cluster, as a dummy for one does. Their "
                "standard errors take that cluster's rows as independent."
            )
        return doubts

    def meats(self, equations: Equations, models: Sequence[Model]) -> list[Array]:
        parts, alone = jackknife(equations, self.codes, models)
        variances = ((alone @ equations.independent_meat) * alone).sum(axis=1)
        unseen = np.sqrt(variances)[:, None] * (alone @ equations.hessian)
        return [part.T @ part + unseen.T @ unseen for part in parts]
