"""The covariance from the split wild bootstrap."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, cast, get_args

from closefqr._checks import check_choice, check_whole
from closefqr._messages import count
from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Dependence
from closefqr.core.estimator import Estimate
from closefqr.core.parallel import Parallelism
from closefqr.core.settings import Settings
from closefqr.errors import OptionError
from closefqr.inference.bootstrap.paper import paper_bootstrap
from closefqr.inference.bootstrap.scaled import split_wild_bootstrap
from closefqr.inference.covariances.base import Covariance, RowValues
from closefqr.inference.covariances.cluster import Cluster, read_clusters
from closefqr.inference.covariances.pooling import Pooling
from closefqr.inference.covariances.robust import Robust
from closefqr.inference.sandwich import Equations, Submodel, excess, sandwich

Recipe = Literal["scaled", "paper"]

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
    keywords = ("n_boot", "groups", "recipe")
    works_on_dask = False

    draws: int
    analytic: Covariance
    recipe: Recipe = "scaled"

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> Wild:
        draws = check_whole(keywords.get("n_boot", DEFAULT_DRAWS), "n_boot", MIN_DRAWS)
        if draws > MAX_DRAWS:
            raise OptionError(f"n_boot must be at most {MAX_DRAWS:,}; got {draws:,}.")
        given = keywords.get("recipe", "scaled")
        given = given.lower() if isinstance(given, str) else given
        recipe = cast(Recipe, check_choice(given, "recipe", get_args(Recipe)))
        if "groups" not in keywords:
            return cls(draws, Robust(), recipe)
        if recipe == "paper":
            raise OptionError("recipe='paper' is for independent rows, so it takes no groups.")
        return cls(draws, read_clusters(keywords["groups"], values, MIN_CLUSTERS, cls.name))

    @property
    def label(self) -> str:
        details = [count(self.draws, "draw")]
        if isinstance(self.analytic, Cluster):
            details.append(self.analytic.sizes)
        if self.recipe == "paper":
            details.append("the paper's recipe")
        return f"wild ({', '.join(details)})"

    @property
    def options(self) -> dict[str, int | float | str]:
        return {"n_boot": self.draws, "recipe": self.recipe}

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

    @property
    def poolings(self) -> list[Pooling]:
        return self.analytic.poolings

    @property
    def needs_floor(self) -> bool:
        return self.analytic.needs_floor

    @property
    def takes_support_as_known(self) -> bool:
        return self.recipe == "paper"

    def warnings(self, fit: Estimate) -> list[str]:
        return self.analytic.warnings(fit)

    def covariances(
        self,
        equations: Equations,
        models: Sequence[Submodel],
        meats: Sequence[Array],
        settings: Settings,
        parallelism: Parallelism,
    ) -> list[Array]:
        settings = replace(settings, groups=self.groups)
        if self.recipe == "paper":  # it does not cover the undersmoothed fit
            undersmoothed = sandwich(equations.hessian, meats[0], models[0])
            return [
                undersmoothed,
                paper_bootstrap(equations.fit, settings, self.draws, parallelism),
            ]
        drawn = split_wild_bootstrap(equations, settings, models[0].shapes, self.draws, parallelism)
        if self.groups is None:
            return drawn
        # Draws are independent across rows, so what dependence adds is put back.
        return [
            own + sandwich(equations.hessian, excess(meat, equations.independent_meat), model)
            for own, meat, model in zip(drawn, meats, models, strict=True)
        ]
