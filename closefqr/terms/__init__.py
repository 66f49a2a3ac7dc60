"""The kinds of term that a model can hold, one to a file."""

from .assembly import assemble
from .curve import CurveInput

__all__ = ["CurveInput", "assemble"]
