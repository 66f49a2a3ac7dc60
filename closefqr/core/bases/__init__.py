"""The bases of coefficient curves and of smooths."""
