"""The sandwich for independent rows, whose noise may differ from row to row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from closefqr.inference.covariances.base import Covariance, RowValues


class Robust(Covariance):
    """The default covariance."""

    name = "robust"

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> Robust:
        return cls()
