"""Nonlinear effects: the shapes that a window may have in the exposure, and draws of a surface."""
