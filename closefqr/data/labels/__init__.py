"""Column labels and times, read as the axis of a curve."""
