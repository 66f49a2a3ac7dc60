"""The estimates and intervals that results report, in the units of the data."""
