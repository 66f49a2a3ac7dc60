"""The records of axes, curves and the design's layout."""

from closefqr.core.bases.surface import ExposureBasis
from closefqr.data.curves.exposures import Exposures
from closefqr.data.curves.noisy.model import MixedModel
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.labels.grid import Axis
from closefqr.data.layout import CurveColumns, Layout
from closefqr.data.ranges import FittedRanges, Range
from closefqr.data.series.clock import Clock
from closefqr.data.values.columns import Spelling
from closefqr.storage.entry import Entry

ENTRIES = (
    Entry("Axis", Axis, "dates zone unit cycle start day_first name"),
    Entry("Clock", Clock, "unit step zone day_first early"),
    Entry("Coefficient", CurveColumns, "label curve multiplier exposures"),
    Entry(
        "CurveSpec",
        CurveSpec,
        "name points origin labels axis grid basis sparse "
        "period anchor derivative reach decimal clock exposures noisy models",
    ),
    Entry("Exposures", Exposures, "basis lowest highest counts"),
    Entry("ExposureBasis", ExposureBasis, "knots ref"),
    Entry("FittedRanges", FittedRanges, "scalars curves"),
    Entry("MixedModel", MixedModel, "points mean slopes effects length_scales variances noise"),
    Entry("Range", Range, "lowest highest"),
    Entry("Spelling", Spelling, "decimal day_first zoned zone usual exact"),
    Entry("Layout", Layout, "labels scalars coefficients"),
)
