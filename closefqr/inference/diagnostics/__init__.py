"""Checks of what a covariance supposes of the rows."""
