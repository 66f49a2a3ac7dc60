"""How evaluated columns and projected curves are laid side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.curves.exposures import Exposures
from closefqr.data.curves.samples import Samples

#: Cells of a curve that are read and projected at one time.
CHUNK_CELLS = 2**22


@dataclass(frozen=True)
class CurveColumns:
    """A coefficient curve: its label, its curve, and the evaluated column it multiplies.

    ``exposures`` describes the rows that inform a surface, if they are only some of its curve's.
    """

    label: str
    curve: int
    multiplier: int
    exposures: Exposures | None = None


@dataclass(frozen=True)
class Layout:
    """How evaluated columns and projected curves make up the design.

    The evaluated columns that have labels come first, and those of the smooths after them.
    """

    labels: tuple[str, ...]
    scalars: tuple[int, ...]
    coefficients: tuple[CurveColumns, ...]

    def assemble(self, evaluated: Array, projected: Sequence[Array]) -> Array:
        """Return rows of the design: the scalars, each coefficient's integrals, the smooths."""
        parts = [evaluated[:, list(self.scalars)]]
        for coefficient in self.coefficients:
            factor, integrals = evaluated[:, [coefficient.multiplier]], projected[coefficient.curve]
            parts.append(integrals if (factor == 1).all() else integrals * factor)
        parts.append(evaluated[:, len(self.labels) :])
        design = np.empty((len(evaluated), sum(part.shape[1] for part in parts)), order="F")
        return np.concatenate(parts, axis=1, out=design)


def chunks(n_rows: int, samples: Sequence[Samples]) -> list[slice]:
    """Return the runs of rows in which curves are read."""
    step = max(CHUNK_CELLS // max((len(s.positions) for s in samples), default=1), 1)
    return [slice(first, min(first + step, n_rows)) for first in range(0, n_rows, step)]
