"""The covariance from the split wild bootstrap."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..._checks import check_whole
from ..._messages import count
from ...core.arrays import Array
from ...core.estimator import Estimate, Settings
from ...core.parallel import Parallelism
from ...errors import OptionError
from ..bootstrap import split_wild_bootstrap
from ..dependence import Dependence
from ..sandwich import Equations, Model, excess, sandwich
from .base import Covariance, RowValues
from .cluster import Cluster, read_groups
from .robust import Robust

DEFAULT_DRAWS = 200
#: Each half of the split needs enough draws for a variance to mean something.
MIN_DRAWS = 10
#: These draws put a standard error within 0.2% of its limit. More would only fill memory.
MAX_DRAWS = 100_000
#: Each half of the split needs two clusters.
MIN_CLUSTERS = 4


@dataclass(frozen=True, eq=False)
class Wild(Covariance):
    """The split wild bootstrap. ``analytic`` is the sandwich for the same dependence."""

    name = "wild"
    keywords = ("n_boot", "groups")
    works_on_dask = False

    draws: int
    analytic: Covariance

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> Wild:
        draws = check_whole(keywords.get("n_boot", DEFAULT_DRAWS), "n_boot", MIN_DRAWS)
        if draws > MAX_DRAWS:
            raise OptionError(f"n_boot must be at most {MAX_DRAWS:,}; got {draws:,}.")
        if "groups" not in keywords:
            return cls(draws, Robust())
        return cls(draws, Cluster(read_groups(keywords["groups"], values, MIN_CLUSTERS, cls.name)))

    @property
    def label(self) -> str:
        details = [count(self.draws, "draw")]
        if self.groups is not None:
            details.append(count(int(self.groups.max()) + 1, "group"))
        return f"wild ({', '.join(details)})"

    @property
    def options(self) -> dict[str, int | float | str]:
        return {"n_boot": self.draws}

    @property
    def dependence(self) -> Dependence:
        return self.analytic.dependence

    @property
    def groups(self) -> Array | None:
        return self.analytic.groups

    @property
    def n_boot(self) -> int:
        return self.draws

    @property
    def df(self) -> float:
        return self.analytic.df

    def doubts(self, fit: Estimate) -> list[str]:
        return self.analytic.doubts(fit)

    def meats(self, equations: Equations, models: Sequence[Model]) -> list[Array]:
        return self.analytic.meats(equations, models)

    def covariances(
        self,
        equations: Equations,
        models: Sequence[Model],
        meats: Sequence[Array],
        settings: Settings,
        parallelism: Parallelism,
    ) -> list[Array]:
        settings = replace(settings, groups=self.groups)
        drawn = split_wild_bootstrap(equations, settings, models[0].shapes, self.draws, parallelism)
        if self.groups is None:
            return drawn
        # Draws are independent across rows, so what dependence adds is put back.
        return [
            own + sandwich(equations.hessian, excess(meat, equations.independent_meat), model)
            for own, meat, model in zip(drawn, meats, models, strict=True)
        ]
