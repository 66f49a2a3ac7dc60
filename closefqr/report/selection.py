"""Which terms a table shows, and under which names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from closefqr._messages import count, suggest
from closefqr.errors import OptionError
from closefqr.report.tables.bundle import (
    Collinear,
    CurveSummary,
    FitSummary,
    GroupSummary,
    SmoothSummary,
    SurfaceSummary,
)

Patterns = str | Sequence[str] | None
Function = TypeVar("Function", CurveSummary, SmoothSummary, SurfaceSummary)

#: A term with more coefficients than this collapses into one line. Months still stand apart.
MANY_COEFFICIENTS = 12


def term_of(label: str) -> str:
    """Return a coefficient's term: ``C(g):z`` for ``C(g)[T.b]:z``."""
    return re.sub(r"\[[^\]]*\]+(?=:|$)", "", label)


def parts_of(label: str) -> list[str]:
    """Split an interaction's label at the colons that no brackets enclose."""
    parts, depth = [""], 0
    for letter in label:
        depth += (letter in "([") - (letter in ")]")
        if letter == ":" and depth <= 0:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def _listed(patterns: Patterns, argument: str) -> list[str]:
    if patterns is None or isinstance(patterns, str):
        return [] if patterns is None else [patterns]
    if not pd.api.types.is_list_like(patterns) or not all(isinstance(p, str) for p in patterns):
        raise OptionError(f"{argument} must be text or a list of texts; got {patterns!r}.")
    return list(patterns)


def _matches(pattern: str, names: Mapping[str, str], argument: str) -> list[str]:
    """Return the labels that a pattern names exactly or, failing that, those that it finds."""
    found = [
        label for label, name in names.items() if pattern in (label, name, f"{label[:1]}({name})")
    ]
    if not found:
        try:
            found = [label for label in names if re.search(pattern, label)]
        except re.error:
            found = []
    found = found or [label for label in names if pattern in label]
    if not found:
        raise OptionError(
            f"{argument} has {pattern!r}, which matches no term.{suggest(pattern, names)}"
        )
    return found


class TermFilter:
    """The options ``keep``, ``drop`` and ``labels``, checked against the terms at hand.

    Parameters
    ----------
    scalars
        The labels of the scalar coefficients.
    functions
        The name of each curve or smooth, by its heading: ``{"f(tmax)": "tmax"}``.
    groups
        The headings of absorbed and random effects.
    others
        What else ``labels`` may rename: responses and axes.
    """

    def __init__(
        self,
        scalars: Sequence[str],
        functions: Mapping[str, str],
        groups: Sequence[str] = (),
        others: Sequence[str] = (),
        *,
        keep: Patterns = None,
        drop: Patterns = None,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        names = {label: term_of(label) for label in (*scalars, *groups)} | dict(functions)
        self._kept = [m for p in _listed(keep, "keep") for m in _matches(p, names, "keep")]
        self._dropped = {m for p in _listed(drop, "drop") for m in _matches(p, names, "drop")}
        self._keeps_some_scalars = keep is not None
        self._keeps_some_functions = any(label in functions for label in self._kept)
        if labels is not None and not isinstance(labels, Mapping):
            raise OptionError(f"labels must be a dict of new names by term; got {labels!r}.")
        self._labels = {str(old): str(new) for old, new in (labels or {}).items()}
        self._functions = functions
        known = [*names, *names.values(), *others]
        known += [f"{heading[0]}({name})" for heading, name in functions.items()]
        known += [name for x in known for part in parts_of(x) for name in (part, term_of(part))]
        unknown = [old for old in self._labels if old not in known]
        if unknown:
            raise OptionError(
                f"labels has {unknown[0]!r}, which is no term.{suggest(unknown[0], known)}"
            )

    @classmethod
    def among(
        cls,
        fits: Sequence[FitSummary],
        keep: Patterns,
        drop: Patterns,
        labels: Mapping[str, str] | None,
    ) -> TermFilter:
        """Check the options against the terms of any of these fits."""
        functions = {curve.heading: curve.name for fit in fits for curve in fit.curves}
        functions |= {smooth.heading: smooth.name for fit in fits for smooth in fit.smooths}
        functions |= {own.heading: own.name for fit in fits for own in fit.surfaces}
        scalars = [label for fit in fits for label in fit.scalars.index]
        groups = [group.heading for fit in fits for group in fit.groups]
        others = [fit.response for fit in fits] + [c.axis for fit in fits for c in fit.curves]
        others += [own.axis for fit in fits for own in fit.surfaces]
        return cls(scalars, functions, groups, others, keep=keep, drop=drop, labels=labels)

    def rename(self, label: str, *other_names: str) -> str:
        """Return the name to show. Each part of an interaction may have its own new name.

        A factor's new name keeps its level in brackets.
        """
        for name in (label, *other_names):
            if name in self._labels:
                return self._labels[name]
        term, parts = term_of(label), parts_of(label)
        if term in self._labels and label.startswith(term):
            return self._labels[term] + label.removeprefix(term)
        if len(parts) == 1:
            return label
        return ":".join(self.rename(part, f"f({part})") for part in parts)

    def heading(self, heading: str, name: str) -> str:
        """Return the heading of a curve or smooth. Under a new name, a derivative still shows."""
        if heading in self._labels:
            return self._labels[heading]
        plain = f"{heading[0]}({name})"
        renamed = self.rename(name, plain)
        if renamed == name and not {name, plain} & self._labels.keys():
            return heading
        return renamed + heading[len(plain) - 1 : -1]

    def _in_note(self, note: str) -> str:
        """Rename the terms that a note names: in quotes, or as ``s(x)``."""
        for heading, name in self._functions.items():
            note = note.replace(heading, self.heading(heading, name))
        return re.sub(r"(?<![\w=])'(\S(?:.*?\S)?)'(?!\w)", lambda m: f"'{self.rename(m[1])}'", note)

    def shows_function(self, heading: str) -> bool:
        """Whether a curve or smooth is shown. All are, unless ``keep`` names some of them."""
        wanted = heading in self._kept or not self._keeps_some_functions
        return wanted and heading not in self._dropped

    def scalars(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the chosen rows, in the order of ``keep``, still under their own labels."""
        labels = dict.fromkeys(self._kept) if self._keeps_some_scalars else table.index
        return table.loc[[x for x in labels if x in table.index and x not in self._dropped]]

    def collapsed(self, table: pd.DataFrame) -> tuple[pd.DataFrame, list[GroupSummary]]:
        """Return the chosen rows, renamed, and a line for each term that has too many."""
        table = self.scalars(table)
        sizes = Counter(term_of(label) for label in table.index if label not in self._kept)
        large = {term: size for term, size in sizes.items() if size > MANY_COEFFICIENTS}
        lines = [
            GroupSummary(self.rename(term), count(size, "coefficient"), "collapsed")
            for term, size in large.items()
        ]
        shown = [label for label in table.index if term_of(label) not in large]
        return table.loc[shown].rename(self.rename), lines

    def functions(self, functions: Sequence[Function]) -> list[Function]:
        """Return the chosen curves or smooths, under their new names."""
        return [
            replace(function, heading=self.heading(function.heading, function.name))
            for function in functions
            if self.shows_function(function.heading)
        ]

    def apply(self, fit: FitSummary) -> FitSummary:
        """Return a fit's summary with only the chosen terms, under their new names."""
        scalars, collapsed = self.collapsed(fit.scalars)
        groups = [
            replace(group, heading=self.rename(group.heading))
            for group in fit.groups
            if group.heading not in self._dropped
        ]
        smooths, curves = self.functions(fit.smooths), self.functions(fit.curves)
        surfaces = self.functions(fit.surfaces)
        of_curves = [c.heading for c in curves] + [s.heading for s in surfaces]
        for names in (scalars.index, [s.heading for s in smooths], of_curves):
            repeated = [name for name, times in Counter(names).items() if times > 1]
            if repeated:
                raise OptionError(f"labels gives two terms of one fit the name {repeated[0]!r}.")
        groups = [*collapsed, *groups]
        collinear = [
            Collinear(tuple(self.heading(h, self._functions[h]) for h in headings), pvalue)
            for headings, pvalue in fit.collinear
            if all(map(self.shows_function, headings))
        ]
        return replace(
            fit,
            response=self._labels.get(fit.response, fit.response),
            scalars=scalars,
            groups=groups,
            smooths=smooths,
            curves=curves,
            surfaces=surfaces,
            collinear=collinear,
            fit_notes=list(map(self._in_note, fit.fit_notes)),
            model_notes=list(map(self._in_note, fit.model_notes)),
        )
