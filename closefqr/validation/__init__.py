"""Cross-validation: how well a model predicts rows that it has not seen."""

from .folds import restrict
from .scores import cross_validate

__all__ = ["cross_validate", "restrict"]
