"""The sandwich of Theorems 2 and 3 of Liu, Hu, You and Cao, as they write it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from closefqr.core.arrays import Array, submatrix
from closefqr.core.estimator import Estimate
from closefqr.core.parallel import Parallelism
from closefqr.core.rows import Block
from closefqr.core.settings import Settings
from closefqr.inference.covariances.base import Covariance, RowValues
from closefqr.inference.covariances.confined import orthonormal_axes
from closefqr.inference.sandwich import Equations, Submodel, sandwich


def _moments(block: Block, density: Array) -> tuple[Array, Array]:
    return block.gram(block.w**2), block.gram(block.w * density)


class Paper(Covariance):
    """``q (1 - q) inv(Σ₂) Σ₁ inv(Σ₂) / n`` on the selected support, with no penalty.

    Σ₁ is the rows' mean outer product. Σ₂ weights them by the fit's kernel at their residuals.
    The theorems do not cover the undersmoothed fit, which keeps the robust sandwich.
    """

    name = "paper"

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> Paper:
        return cls()

    @property
    def takes_support_as_known(self) -> bool:
        return True

    def warnings(self, fit: Estimate) -> list[str]:
        free = fit.design.free(fit.shapes)
        rank = orthonormal_axes(submatrix(fit.design.gram, free)).shape[1]
        if rank == len(free):
            return []
        return [
            f"cov_type='paper' has {len(free)} unpenalised coefficients, but the data inform only "
            f"{rank}. Its errors are unreliable: use fewer knots."
        ]

    def covariances(
        self,
        equations: Equations,
        models: Sequence[Submodel],
        meats: Sequence[Array],
        settings: Settings,
        parallelism: Parallelism,
    ) -> list[Array]:
        fit, (undersmoothed, selected) = equations.fit, models
        gram, hessian = fit.design.rows.sum(_moments, per_row=[fit.loss.hessian_weight(fit.resid)])
        unpenalised = replace(selected, penalty=np.zeros_like(hessian))
        return [
            sandwich(equations.hessian, meats[0], undersmoothed),
            sandwich(hessian, fit.q * (1 - fit.q) * gram, unpenalised),
        ]
