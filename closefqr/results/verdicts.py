"""One verdict for each curve, and the notes that reconcile it with the numbers beside it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..core.basis import windows
from ..inference.bands import critical_value
from ..inference.mundlak import ClusterSplit
from ..report import numbers
from ..report.bundle import CurveSummary, Effect, Span, Verdict
from .coefficient import Coefficient, lie_on_one_axis, summarise_draws, summed_effect
from .view import FitView
from .windows import reported_windows

#: A curve shows no sign of an effect only if it is less likely than this to have one. The
#: prior gives it one half, and a curve without an effect gets about a sixth.
UNLIKELY = 0.5
#: A lobe with less than this share of its window's area is a ripple of the spline.
RIPPLE = 0.02
#: The points at which a window is searched for changes of sign.
SEARCH_POINTS = 2001

SPLIT = "as its effects between and within clusters disagree"
FEW_CLUSTERS = "as the rows hold too few independent pieces"
IF_INDEPENDENT = "but only if the rows are independent (see below)"
#: The provisos that must also stand in a table's column.
_IN_SHORT = {IF_INDEPENDENT: "if independent"}


def _lobes(curve: Coefficient, first: float, last: float) -> list[tuple[float, float]]:
    """Cut a window on [0, 1] where the estimate changes sign."""
    unit = np.linspace(first, last, SEARCH_POINTS)
    values = curve.values(unit % 1 if curve.spec.basis.periodic else unit)
    runs, area = sorted([*windows(values > 0), *windows(values < 0)]), np.abs(values).sum()
    starts = [start for start, end in runs if abs(values[start:end].sum()) > RIPPLE * area]
    cuts = [unit[b] for a, b in pairwise(starts) if values[a] * values[b] < 0]
    if curve.spec.basis.discrete:
        breaks = curve.spec.basis.breaks
        cuts = [breaks[np.abs(breaks - cut).argmin()] for cut in cuts]
    return list(pairwise([first, *cuts, last]))


def _guessed_span(curve: Coefficient, first: float, last: float, alpha: float) -> Span:
    if first >= 1:  # the later lobe of a window that runs across a cycle's ends
        first, last = first - 1, last - 1
    text = curve.spec.describe(curve.spec.window_at(first, last))
    start, _, end = text.partition(" to ")
    if start == end:  # a lobe shorter than the grid's step
        text = f"around {start}"
    return Span(text, summed_effect([curve], [(first, last)], alpha))


def _guess_heading(curve: Coefficient) -> str:
    if is_always_on(curve):
        return "the fit"
    return "best single guess (CLoSE)" if curve.has_draws else "windows"


def is_always_on(curve: Coefficient) -> bool:
    """Whether the user took for granted that the curve has an effect, and where."""
    return curve.tuning.given or curve.analysis.record.method == "sql"


def _splits(curve: Coefficient) -> list[ClusterSplit]:
    return [split for split in curve.analysis.uncertainty.splits if curve.which in split.curves]


def _stands_in_doubt(curve: Coefficient, alpha: float) -> bool:
    """Whether the curve is one of a set that matters, and may be the one that acts.

    It may if no member surely matters, or if the best single guess keeps it.
    """
    guessed = curve.analysis.record.method == "close" and bool(curve.tuning.support.any())
    average = curve.analysis.average
    for family, pvalue in curve.analysis.uncertainty.families:
        if curve.which in family and pvalue < alpha and average is not None:
            return guessed or all(average.curves[member].inclusion < 1 - alpha for member in family)
    return False


def _hidden_by_few_clusters(curve: Coefficient) -> bool:
    """Whether the covariance is weak, and the fit found an effect of the curve or its twin."""
    analysis, members = curve.analysis, {curve.which}
    for family, _ in analysis.uncertainty.families:
        if curve.which in family:
            members.update(family)
    kept = any(analysis.record.terms[member].support.any() for member in members)
    return kept and analysis.record.method == "close" and bool(analysis.covariance.doubts)


def verdict_of(curve: Coefficient, alpha: float) -> tuple[Verdict, str]:
    """Return a curve's verdict, and any words that qualify it."""
    if not curve.has_draws:
        return "kept" if curve.tuning.support.any() else "dropped", ""
    if curve.tuning.given and not curve.tuning.support.any():
        return "left out", "as support= asks"
    if _splits(curve):
        return "cannot tell", SPLIT
    significant, inclusion = curve.pvalue < alpha, curve.draws.inclusion
    sure = bool(reported_windows([curve], alpha))
    if is_always_on(curve):  # its probability of an effect is 1 by assumption
        matters, no_sign = significant, not sure
    else:
        matters = sure or inclusion >= 1 - alpha
        in_doubt = significant or _stands_in_doubt(curve, alpha)
        no_sign = inclusion < UNLIKELY and not in_doubt
    if no_sign and not matters and _hidden_by_few_clusters(curve):
        return "cannot tell", FEW_CLUSTERS
    if not matters:
        return "no sign of an effect" if no_sign else "cannot tell", ""
    if curve.analysis.uncertainty.notes:
        return "matters", IF_INDEPENDENT
    return "matters", "" if sure else "but no window is sure"


def _sure_spans(curves: Sequence[Coefficient], alpha: float) -> list[Span]:
    found = reported_windows(curves, alpha)
    return [Span(curves[0].spec.describe(window.ends), window.effect) for window in found]


def _split_spans(curve: Coefficient, alpha: float) -> Iterator[Span]:
    """Yield the effects between and within clusters, under the first curve that they concern."""
    multiple = critical_value(alpha, curve.analysis.uncertainty.df)
    for split in _splits(curve):
        if split.curves[0] == curve.which:
            window = curve.spec.describe(curve.spec.window_at(split.start, split.end))
            both = {
                "between": (split.between, split.between_se),
                "within": (split.within, split.within_se),
            }
            for where, (estimate, se) in both.items():
                effect = Effect(estimate, se, estimate - multiple * se, estimate + multiple * se)
                yield Span(f"{window}, {where} clusters", effect)


def summarise_curve(curve: Coefficient, alpha: float) -> CurveSummary:
    """Return all that a table says about a curve."""
    verdict, proviso = verdict_of(curve, alpha)
    sure, findings, inclusion = [], list(_split_spans(curve, alpha)), None
    if curve.has_draws:
        sure = _sure_spans([curve], alpha)
        inclusion = None if is_always_on(curve) else curve.draws.inclusion
        if not sure and verdict != "left out":
            total: Effect = summarise_draws(curve.scale * curve.draws.integrals(), alpha)
            findings.insert(0, Span("total", total))
    guess = None
    if curve.analysis.record.method != "average" and verdict != "left out":
        guess = [
            [_guessed_span(curve, *lobe, alpha) for lobe in _lobes(curve, *window)]
            for window in curve.unit_windows()
        ]
    return CurveSummary(
        name=curve.name,
        heading=f"f({curve.name})",
        verdict=verdict,
        proviso=proviso,
        inclusion=inclusion,
        pvalue=curve.pvalue,
        edf=curve.tuning.edf,
        sure=sure,
        findings=findings,
        guess=guess,
        guess_heading=_guess_heading(curve),
        short_proviso=_IN_SHORT.get(proviso, ""),
    )


def _stated(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {numbers.pvalue(pvalue)}"


def _notes_on_twins(view: FitView, curves: Sequence[CurveSummary], alpha: float) -> Iterator[str]:
    by_place = {curve.which: curve for curve in view.curves.values()}
    own_windows = {curve.name: len(curve.sure) for curve in curves}
    for family, pvalue in view.analysis.uncertainty.families:
        members = [by_place[which] for which in family]
        *others, last = names = [member.name for member in members]
        note = (
            f"{', '.join(others)} and {last} nearly repeat each other, so one can stand in for "
            f"another. Tested together, {_stated(pvalue)}."
        )
        if members[0].has_draws and lie_on_one_axis(members):
            signed = [
                f"{'positive' if span.effect.estimate > 0 else 'negative'} from {span.text}"
                for span in _sure_spans(members, alpha)
            ]
            if len(signed) > sum(own_windows[name] for name in names):
                note += f" Their sum is surely {', '.join(signed)}: see windows(curves={names})."
        yield note


def _notes_on_splits(view: FitView) -> Iterator[str]:
    names = {curve.which: curve.name for curve in view.curves.values()}
    for split in view.analysis.uncertainty.splits:
        yield (
            f"One more unit of {' and '.join(names[which] for which in split.curves)} does one "
            f"thing between clusters and another within them. Either "
            "may be confounded, and the data cannot tell which. The probability and the total "
            "lean on the differences within clusters."
        )


def _notes_on(curve: CurveSummary, alpha: float) -> Iterator[str]:
    """Explain any number that seems to speak against the verdict."""
    name, significant = curve.heading, curve.pvalue < alpha
    if curve.verdict == "cannot tell" and curve.sure and not curve.proviso:
        yield f"The sure windows of {name} suppose an effect, which its p-value does not confirm."
    if curve.verdict in ("dropped", "left out") and significant:
        yield f"{name} was {curve.verdict}, but its p-value is small: it may well have an effect."
    if curve.verdict == "matters" and not significant:
        yield (
            f"{name} matters despite its p-value: that test spreads its power over all shapes "
            "and gives the other curves free rein, while the probability weighs windows."
        )
    if curve.verdict == "cannot tell" and significant and not curve.proviso:
        yield (
            f"The p-value of {name} is small, but a model without it explains the data about as "
            "well, so the evidence is not decisive."
        )
    if curve.verdict == "matters" and curve.guess == []:
        yield f"The best single guess leaves out {name}, but the verdict weighs all guesses."
    if curve.verdict == "no sign of an effect" and curve.guess and curve.inclusion is not None:
        yield f"The best single guess for {name} may be chance: the verdict weighs all guesses."


def notes_on_curves(view: FitView, curves: Sequence[CurveSummary], alpha: float) -> Iterator[str]:
    """Yield what a reader needs beside the verdicts."""
    yield from _notes_on_splits(view)
    yield from _notes_on_twins(view, curves, alpha)
    for curve in curves:
        yield from _notes_on(curve, alpha)
    present = [curve for curve in view.curves.values() if curve.tuning.support.any()]
    assumed = [f"f({curve.name})" for curve in present if is_always_on(curve)]
    if any(not curve.has_draws for curve in view.curves.values()):
        yield (
            "This model was saved in format version 1. Its bands are those that were stored, and "
            "its windows are one pick: window probabilities need a refit."
        )
    elif assumed:
        yield (
            f"The windows of {', '.join(assumed)} were given, or are the whole domain. Intervals "
            "take them as known, and the verdict rests on the p-value."
        )
