"""What the design, the solver and the tuning ask of a term. The kinds are in ``terms``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis


@dataclass(frozen=True)
class Shape:
    """How one penalised term is constrained.

    Attributes
    ----------
    support
        True for each interval on which the term may differ from zero.
    smoothing
        The multiplier of the roughness matrix, for a loss of mean Hessian weight 1.
    edge_weight
        The share of the roughness that applies at the edges of windows.
    """

    support: Array
    smoothing: float
    edge_weight: float = 1.0

    @property
    def kept(self) -> bool:
        """Whether the term may differ from zero anywhere."""
        return bool(self.support.any())

    @property
    def key(self) -> Hashable:
        """What is equal for shapes that give the same free columns and penalty."""
        if not self.kept:
            return None
        return self.support.tobytes(), self.smoothing, self.edge_weight

    def dropped(self) -> Shape:
        """Return the shape with an empty support."""
        return Shape(np.zeros_like(self.support), self.smoothing)


@dataclass(frozen=True)
class Moments:
    """What the data say of a term's columns, for it to judge whether it is identified.

    Attributes
    ----------
    gram, partial_gram
        The Gram matrix of the design, and of what its unpenalised columns leave.
    centre
        Each column's mean.
    absorbed
        The part of the Gram matrix that absorbed effects took.
    unpenalised
        The labels of the unpenalised columns, by their position.
    absorbers
        The labels of the absorbed effects.
    """

    gram: Array
    partial_gram: Array
    centre: Array
    absorbed: Array
    unpenalised: dict[int, str]
    absorbers: tuple[str, ...]


@dataclass(frozen=True)
class Term(ABC):
    """A run of the design's columns, from ``start`` on."""

    label: str
    start: int = field(default=0, kw_only=True)

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of columns."""

    @property
    def columns(self) -> slice:
        """The term's columns in the design."""
        return slice(self.start, self.start + self.size)

    @property
    def positions(self) -> Array:
        """The numbers of those columns."""
        return np.arange(self.start, self.start + self.size)

    def label_of(self, column: int) -> str:
        """Return what a message calls one of the term's own columns."""
        return self.label

    @abstractmethod
    def identified(self, moments: Moments) -> tuple[Term, list[str]]:
        """Return the term as it can be fitted, with notes, or raise if it cannot be."""

    @abstractmethod
    def axes(self, moments: Moments) -> tuple[Array, list[str]]:
        """Return, as labelled columns, the directions that the data alone must determine."""


@dataclass(frozen=True)
class PenalisedTerm(Term):
    """A term whose coefficients are those of a basis, held to a `Shape`.

    Attributes
    ----------
    length
        The length of the domain, in the user's units.
    source
        Equal for terms made from the same measurements, as in an interaction.
    anchored
        Whether the data barely inform the level or trend, as when each curve sums to
        zero. These have no roughness, so they are given the basis's ridge.
    resolution
        The degrees of freedom that one row's measurements give its curve. No rule of thumb may
        give the term more, since the data could not bound them.
    """

    #: Whether tuning may give the term null regions, or drop it.
    selectable: ClassVar[bool] = False

    basis: Basis
    length: float = 1.0
    source: str = ""
    anchored: bool = False
    resolution: float = field(default=np.inf, kw_only=True)

    @property
    def size(self) -> int:
        """The number of columns."""
        return self.basis.size

    @property
    def flat_directions(self) -> int:
        """The number of directions that stay whatever their size, and so say nothing of γ."""
        return 0

    def free(self, shape: Shape) -> Array:
        """Return the design's columns whose coefficients are not held at zero."""
        return self.start + self.basis.free(shape.support)

    def penalty(self, shape: Shape) -> Array:
        """Return the Hessian of the roughness penalty."""
        roughness = self.basis.roughness(shape.support, shape.edge_weight)
        if self.anchored:
            roughness = roughness + self.basis.ridge
        return 2.0 * shape.smoothing * roughness

    def prior(self, shape: Shape) -> Array:
        """Return the precision of the proper prior that the penalty stands for, at smoothing 1."""
        return 2.0 * (self.basis.roughness(shape.support, shape.edge_weight) + self.basis.ridge)

    def warnings(self, degrees: float) -> list[str]:
        """Return the reasons to distrust a fit with so many degrees of freedom."""
        return []


@dataclass(frozen=True)
class LevelTerm:
    """An intercept for each level of a factor. It has no columns in the design.

    ``codes`` gives each row's level, from 0.
    """

    #: Whether the intercepts are drawn towards zero, by a penalty that is tuned.
    shrunk: ClassVar[bool] = False

    label: str
    codes: Array
    n_levels: int

    def subset(self, index: Array) -> LevelTerm:
        """Return the term of the rows at these positions. Levels keep their codes."""
        return replace(self, codes=self.codes[index])

    def check(self, others: tuple[LevelTerm, ...]) -> list[str]:
        """Return notes on how the term stands among all the model's factors, or raise."""
        return []
