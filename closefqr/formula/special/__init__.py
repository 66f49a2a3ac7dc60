"""The terms that formulaic lacks: ``f()``, ``s()``, ``re()`` and absorbed effects."""
