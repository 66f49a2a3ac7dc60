"""Several quantile levels that share strength, through their location, spread and skew."""

from .averaging import JointAverage, average_jointly, move_to_average
from .fit import Joint, Spread, fit_jointly

__all__ = ["Joint", "JointAverage", "Spread", "average_jointly", "fit_jointly", "move_to_average"]
