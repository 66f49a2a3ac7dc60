"""The kinds of term that a model can hold, one to a file."""
