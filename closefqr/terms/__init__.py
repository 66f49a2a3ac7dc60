"""The kinds of term that a model can hold, one to a file.

A kind with columns of its own subclasses `core.term.Term`, or `PenalisedTerm` if it is
tuned. One with an intercept for each level subclasses `LevelTerm`.
"""
