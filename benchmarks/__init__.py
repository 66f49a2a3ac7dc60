"""Studies of accuracy, coverage and speed. Run one as ``python -m benchmarks.paper``."""
