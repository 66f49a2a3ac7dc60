"""Scalar columns of any dtype, read as numbers, dates and categories."""
