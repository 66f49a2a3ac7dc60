"""What every kind of covariance offers. The defaults are those of independent rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Dependence, Independent
from closefqr.core.estimator import Estimate
from closefqr.core.parallel import Parallelism
from closefqr.core.settings import Settings
from closefqr.inference.covariances.confined import Unseen, confined_directions, confined_projection
from closefqr.inference.covariances.jackknife import unit_gradients
from closefqr.inference.covariances.pooling import Pooling, kept_positive
from closefqr.inference.sandwich import Equations, Submodel, sandwich

#: With fewer clusters or periods than this, their covariance is itself too noisy to trust.
FEW_CLUSTERS = 20


class RowValues(Protocol):
    """Reads what a user gave for each row, as a column's name or as the values themselves.

    Each result has an entry for every row that is used. ``what`` names the value in errors.
    """

    @property
    def n_rows(self) -> int:
        """The number of rows that are used."""

    def groupings(self, value: Any, what: str) -> list[Any]:
        """Split a value that may hold several groupings, each of which `groups` can read."""

    def groups(self, value: Any, what: str) -> Array:
        """Return codes that count from 0."""

    def numbers(self, value: Any, what: str) -> Array:
        """Return finite numbers."""

    def times(self, value: Any, what: str) -> Array:
        """Return finite numbers, with dates as days."""


class Covariance(ABC):
    """A way to estimate the sampling error of a fit. It holds options, and no results.

    A kind for dependent rows states its `poolings`, and `meats` does the rest.

    Attributes
    ----------
    name, keywords
        Its ``cov_type``, and the keys that its ``cov_kwds`` may have.
    works_on_dask
        Whether it can do without the rows in this process's memory.
    """

    name: ClassVar[str]
    keywords: ClassVar[tuple[str, ...]] = ()
    works_on_dask: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> Covariance:
        """Check the values of the keywords that were given, and read the rows' values."""

    @property
    def label(self) -> str:
        """A few words for a summary."""
        return self.name

    @property
    def options(self) -> dict[str, int | float | str]:
        """Its keywords that are plain numbers or text."""
        return {}

    @property
    def dependence(self) -> Dependence:
        """Which rows it allows to depend on each other."""
        return Independent()

    @property
    def groups(self) -> Array | None:
        """A code for each row, if folds should keep groups whole."""
        return None

    @property
    def n_boot(self) -> int | None:
        """The number of bootstrap draws, if there are any."""
        return None

    @property
    def df(self) -> float:
        """The degrees of freedom of t quantiles; infinite for Normal ones."""
        return np.inf

    @property
    def poolings(self) -> list[Pooling]:
        """The terms of the gradient's variance. Independent rows need none."""
        return []

    @property
    def needs_floor(self) -> bool:
        """Whether those terms can add up to a negative variance."""
        return False

    @property
    def takes_support_as_known(self) -> bool:
        """Whether its errors make no allowance for selection, as in the paper."""
        return False

    def has_confined_coefficients(self, fit: Estimate) -> bool:
        """Whether some coefficient rests on one block of dependent rows."""
        blocks = [pooling.blocks for pooling in self.poolings if pooling.sign > 0]
        return any(confined_directions(fit.design, codes).size for codes in blocks)

    def warnings(self, fit: Estimate) -> list[str]:
        """Return reasons why its intervals may be unreliable. Every fit asks, so it is cheap."""
        return []

    def correction(self, equations: Equations) -> float:
        """Return a factor for the pooled variance, if the poolings are known to miss some."""
        return 1.0

    def unseen(self, equations: Equations, pooling: Pooling) -> Unseen:
        """Return the part of the gradient whose variance the blocks cannot show."""
        directions = confined_directions(equations.fit.design, pooling.blocks)
        projection = confined_projection(directions, equations.hessian)
        return Unseen(projection, projection)

    def meats(self, equations: Equations, models: Sequence[Submodel]) -> list[Array]:
        """Return the variance of the loss's gradient, for each model."""
        hessian, independent = equations.hessian, equations.independent_meat
        if not self.poolings:
            return [independent for _ in models]
        meats = [np.zeros_like(hessian) for _ in models]
        correction = self.correction(equations)
        for pooling in self.poolings:
            unseen = self.unseen(equations, pooling)
            assumed = unseen.loadings.T @ independent @ unseen.loadings
            gradients = unit_gradients(equations, pooling, models, unseen.projection)
            for meat, parts in zip(meats, gradients, strict=True):
                meat += pooling.sign * (correction * pooling.variance(parts) + assumed)
        if not self.needs_floor:
            return meats
        return [kept_positive(meat, independent, hessian + models[0].penalty) for meat in meats]

    def covariances(
        self,
        equations: Equations,
        models: Sequence[Submodel],
        meats: Sequence[Array],
        settings: Settings,
        parallelism: Parallelism,
    ) -> list[Array]:
        """Return the covariances of the two models: the undersmoothed fit and the selected one."""
        pairs = zip(models, meats, strict=True)
        return [sandwich(equations.hessian, meat, model) for model, meat in pairs]
