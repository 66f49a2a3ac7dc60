"""Metropolis proposals for the windows of one curve.

Densities are over a window's centre and log width, in which every change of one window
below keeps volumes. A proposal's ``log_ratio`` is that of the way back over the way there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import accumulate
from random import Random
from typing import NamedTuple

from closefqr.posterior.prior import (
    HALF_HEIGHTS,
    LENGTH_SCALES,
    TAPER_PROBABILITIES,
    TAPERS,
    Window,
    length_scale_probability,
    log_normal,
    log_place,
    log_profile,
    log_snr_density,
    random_length_scale,
    random_taper,
    random_window,
)
from closefqr.posterior.sampler.learned import Group, Learned

#: Steps of an edge, in widths of its window, up to the log SNR at which edges are loose.
STEPS, LOOSE_LOG_SNR = (0.15, 0.35, 0.7), 4.0
#: Beyond it the data may pin the edges down, and some steps shrink at this rate.
PINNING = 0.35
#: The step of a log SNR, which is about its posterior spread.
LOG_SNR_STEP = 1.5
#: New windows are weaker than the prior's, since strong ones at random are rarely kept.
BIRTH_DECAY = 3.0


class Proposal(NamedTuple):
    """The positions of the windows to remove, and the windows to add."""

    removed: tuple[int, ...]
    added: tuple[Window, ...]
    log_ratio: float = 0.0


Move = Callable[[Sequence[Window], Random], Proposal | None]
Change = Callable[[Window, Random], Window | None]


def _step(window: Window, random: Random) -> float:
    """Return a step of an edge, in widths of its window."""
    pinned = math.exp(-PINNING * max(window.log_snr - LOOSE_LOG_SNR, 0.0))
    return random.choice(STEPS) * pinned ** random.choice((0.0, 0.6, 1.0)) * random.gauss(0.0, 1.0)


def _move_edge(window: Window, random: Random) -> Window:
    width = window.width * math.exp(_step(window, random))
    shift = random.choice((-0.5, 0.5)) * (width - window.width)
    return window.moved(window.centre + shift, width)


def _slide(window: Window, random: Random) -> Window:
    return window.moved(window.centre + 0.5 * window.width * _step(window, random), window.width)


def _stretch(window: Window, random: Random) -> Window:
    return window.moved(window.centre, window.width * math.exp(_step(window, random)))


def _leap(window: Window, random: Random) -> Window:
    return window.moved(random.random(), window.width)


def _new_tapers(window: Window, random: Random) -> Window | None:
    left, right = window.left, window.right
    side = random.choice(("left", "right", "both"))
    if side != "right":
        left = random.randrange(len(TAPERS))
    if side != "left":
        right = random.randrange(len(TAPERS))
    if (left, right) == (window.left, window.right):
        return None
    return window._replace(left=left, right=right)


def _new_tapers_in_place(window: Window, random: Random) -> Window | None:
    """Change the tapers, and move the edges so that the points of half height stay."""
    if (changed := _new_tapers(window, random)) is None:
        return None
    rises, falls = window.half_heights()
    width = (falls - rises) / (1 - HALF_HEIGHTS[changed.left] - HALF_HEIGHTS[changed.right])
    start = rises - HALF_HEIGHTS[changed.left] * width
    return changed.moved(start + width / 2, width)


def _new_log_snr(window: Window, random: Random) -> Window | None:
    length_scale = window.length_scale + random.choice((-2, -1, -1, 0, 1, 1, 2))
    if not 0 <= length_scale < len(LENGTH_SCALES):
        return None
    log_snr = window.log_snr + random.gauss(0.0, LOG_SNR_STEP)
    return window._replace(length_scale=length_scale, log_snr=log_snr)


def _of_one_window(change: Change) -> Move:
    def move(windows: Sequence[Window], random: Random) -> Proposal | None:
        if not windows:
            return None
        which = random.randrange(len(windows))
        changed = change(windows[which], random)
        return None if changed is None else Proposal((which,), (changed,))

    return move


def _log_birth(window: Window) -> float:
    weaker = log_snr_density(window.log_snr, BIRTH_DECAY) - log_snr_density(window.log_snr)
    return log_place(window) + log_profile(window) + weaker


def _log_split(whole: Window, first: Window, second: Window) -> float:
    """Return the log ratio of a split: the density of the merge over that of the split.

    Each inner edge is uniform across the whole. A window's density over its two edges is
    that over its centre and log width, divided by its width.
    """
    forward = math.log(TAPER_PROBABILITIES[first.right] * TAPER_PROBABILITIES[second.left])
    for part in (first, second):
        forward += math.log(
            length_scale_probability(part.length_scale, part.width) * part.width / whole.width
        )
        forward += log_normal(part.log_snr - whole.log_snr, LOG_SNR_STEP)
    back = math.log(length_scale_probability(whole.length_scale, whole.width) * whole.width)
    back += log_normal(whole.log_snr - max(first.log_snr, second.log_snr), LOG_SNR_STEP)
    return back - forward


def _between(
    start: float, end: float, left: int, right: int, like: Window, random: Random
) -> Window:
    """Return a window between two edges, about as strong as another one of its curve."""
    log_snr = like.log_snr + random.gauss(0.0, LOG_SNR_STEP)
    length_scale = random_length_scale(end - start, random)
    return Window(like.curve, (start + end) / 2, end - start, left, right, length_scale, log_snr)


def _split(windows: Sequence[Window], random: Random) -> Proposal | None:
    if not windows:
        return None
    which = random.randrange(len(windows))
    whole = windows[which]
    end, start = (random.uniform(whole.start, whole.end) for _ in range(2))
    first = _between(whole.start, end, whole.left, random_taper(random), whole, random)
    second = _between(start, whole.end, random_taper(random), whole.right, whole, random)
    if not (first.centre >= 0 and second.centre <= 1):
        return None
    # A merge picks one of the pairs, which are twice as likely as the ordered ones.
    return Proposal((which,), (first, second), _log_split(whole, first, second) + math.log(2))


def _merge(windows: Sequence[Window], random: Random) -> Proposal | None:
    if len(windows) < 2:
        return None
    pair = random.sample(range(len(windows)), 2)
    first, second = sorted((windows[which] for which in pair), key=lambda window: window.start)
    if first.end >= second.end or first.curve != second.curve:
        return None
    stronger = max(first, second, key=lambda window: window.log_snr)
    whole = _between(first.start, second.end, first.left, second.right, stronger, random)
    return Proposal(tuple(pair), (whole,), -_log_split(whole, first, second) - math.log(2))


class MoveSet:
    """One curve or two collinear ones, and the moves of their windows.

    Collinear curves, such as the day's highest and lowest temperature, can stand in for each other,
    so their windows must be able to change sides.

    Parameters
    ----------
    fixed
        Whether the user has fixed the edges.
    learned
        Proposals, by the number of windows that they add.
    """

    def __init__(self, curves: Sequence[int], fixed: bool, learned: Mapping[int, Learned]) -> None:
        self.curves = tuple(curves)
        self._learned = learned
        # A move and its reverse have the same weight.
        weighted: list[tuple[Move, int]] = [
            (_of_one_window(_new_log_snr), 8),
            (_of_one_window(_new_tapers), 2),
        ]
        if not fixed:
            weighted += [(_of_one_window(change), weight) for change, weight in EDGE_CHANGES]
            weighted += [(self._birth, 10), (self._death, 10), (_split, 4), (_merge, 4)]
        if len(curves) > 1:
            weighted += [(_of_one_window(self._hand_over), 6), (self._swap, 1)]
        for (fewer, more), weight in EXCHANGES.items():
            if more in learned and (fewer in learned or fewer == 0):
                weighted.append((partial(self._exchange, fewer, more), weight))
                if fewer != more:
                    weighted.append((partial(self._exchange, more, fewer), weight))
        self._moves = [move for move, _ in weighted]
        self._totals = list(accumulate(weight for _, weight in weighted))

    def choose(self, random: Random, count: int) -> list[Move]:
        """Return so many moves at random."""
        return random.choices(self._moves, cum_weights=self._totals, k=count)

    def _birth(self, windows: Sequence[Window], random: Random) -> Proposal:
        window = random_window(random.choice(self.curves), random, BIRTH_DECAY)
        return Proposal((), (window,), math.log(len(self.curves)) - _log_birth(window))

    def _death(self, windows: Sequence[Window], random: Random) -> Proposal | None:
        if not windows:
            return None
        which = random.randrange(len(windows))
        return Proposal((which,), (), _log_birth(windows[which]) - math.log(len(self.curves)))

    def _hand_over(self, window: Window, random: Random) -> Window:
        return window._replace(curve=sum(self.curves) - window.curve)

    def _swap(self, windows: Sequence[Window], random: Random) -> Proposal:
        swapped = tuple(self._hand_over(window, random) for window in windows)
        return Proposal(tuple(range(len(windows))), swapped)

    def _log_learned(self, group: Group) -> float:
        return self._learned[len(group)].log_density(group) if group else 0.0

    def _exchange(
        self, removals: int, additions: int, windows: Sequence[Window], random: Random
    ) -> Proposal | None:
        """Put learned windows in the place of some present ones."""
        if len(windows) < removals:
            return None
        added = self._learned[additions].draw() if additions else ()
        if added is None:
            return None
        removed = random.sample(range(len(windows)), removals)
        gone = tuple(sorted(windows[which] for which in removed))
        return Proposal(tuple(removed), added, self._log_learned(gone) - self._log_learned(added))


EDGE_CHANGES = (
    (_move_edge, 16),
    (_slide, 3),
    (_stretch, 4),
    (_leap, 1),
    (_new_tapers_in_place, 10),
)
#: How many windows go and come in each exchange with learned ones, or in its reverse.
EXCHANGES = {(1, 1): 30, (0, 1): 12, (1, 2): 24, (2, 2): 10, (1, 3): 8, (2, 3): 6}
