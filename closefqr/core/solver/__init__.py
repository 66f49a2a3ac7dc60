"""The damped Newton method, and the fits that use it."""
