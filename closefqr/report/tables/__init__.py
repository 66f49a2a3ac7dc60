"""Summaries and regression tables, as text, HTML, LaTeX and CSV."""
