"""The records of axes, curves and the design's layout."""

from ...data.curves import CurveSpec
from ...data.grid import Axis
from ...data.layout import Coefficient, Layout
from ..entry import Entry

ENTRIES = (
    Entry("Axis", Axis, "dates zone"),
    Entry("Coefficient", Coefficient, "label curve multiplier"),
    Entry("CurveSpec", CurveSpec, "name points origin labels axis grid basis sparse"),
    Entry("Layout", Layout, "labels scalars coefficients"),
)
