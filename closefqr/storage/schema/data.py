"""The records of axes, curves and the design's layout."""

from ...data.clock import Clock
from ...data.columns import Spelling
from ...data.curves import CurveSpec
from ...data.grid import Axis
from ...data.layout import Coefficient, Layout
from ..entry import Entry

ENTRIES = (
    Entry("Axis", Axis, "dates zone unit cycle start day_first name"),
    Entry("Clock", Clock, "unit step zone day_first early"),
    Entry("Coefficient", Coefficient, "label curve multiplier"),
    Entry(
        "CurveSpec",
        CurveSpec,
        "name points origin labels axis grid basis sparse "
        "period anchor derivative reach decimal clock",
    ),
    Entry("Spelling", Spelling, "decimal day_first zoned zone usual exact"),
    Entry("Layout", Layout, "labels scalars coefficients"),
)
