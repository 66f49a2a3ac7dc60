"""Metropolis proposals for the windows of one curve.

Densities are over a window's centre and log width, in which every change of one window
below keeps volumes. A proposal's ``log_ratio`` is that of the way back over the way there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from random import Random
from typing import NamedTuple

from .prior import (
    RANGE_PROBABILITIES,
    RANGES,
    TAPER_PROBABILITIES,
    TAPERS,
    Window,
    log_normal,
    log_place,
    log_profile,
    log_strength,
    random_taper,
    random_wiggle,
    random_window,
)

#: Steps of an edge, in widths of its window. The data may pin it down or leave it loose.
STEPS = (0.01, 0.04, 0.1, 0.2, 0.4, 0.8)
#: The step of a strength, which is about its posterior spread.
STRENGTH_STEP = 1.5
#: New windows are weaker than the prior's, since strong ones at random are rarely kept.
BIRTH_DECAY = 3.0
#: How far inside its edge each taper has half its height, in widths, capped at a third.
HALF_HEIGHTS = tuple(
    min(share * math.asin(0.5 ** (1 / power)) / (math.pi / 2), 1 / 3) if power else 0.0
    for share, power, _ in TAPERS
)


class Proposal(NamedTuple):
    """The positions of the windows to remove, and the windows to add."""

    removed: tuple[int, ...]
    added: tuple[Window, ...]
    log_ratio: float = 0.0


Move = Callable[[Sequence[Window], Random], Proposal | None]
Change = Callable[[Window, Random], Window | None]


def _step(random: Random) -> float:
    return random.choice(STEPS) * random.gauss(0.0, 1.0)


def _move_edge(window: Window, random: Random) -> Window:
    width = window.width * math.exp(_step(random))
    shift = random.choice((-0.5, 0.5)) * (width - window.width)
    return Window(window.centre + shift, width, *window[2:])


def _slide(window: Window, random: Random) -> Window:
    return Window(window.centre + 0.5 * window.width * _step(random), *window[1:])


def _stretch(window: Window, random: Random) -> Window:
    return Window(window.centre, window.width * math.exp(_step(random)), *window[2:])


def _leap(window: Window, random: Random) -> Window:
    return Window(random.random(), *window[1:])


def _new_tapers(window: Window, random: Random) -> Window | None:
    left, right = window.left, window.right
    side = random.choice(("left", "right", "both"))
    if side != "right":
        left = random.randrange(len(TAPERS))
    if side != "left":
        right = random.randrange(len(TAPERS))
    if (left, right) == (window.left, window.right):
        return None
    return Window(window.centre, window.width, left, right, window.wiggle, window.strength)


def _new_tapers_in_place(window: Window, random: Random) -> Window | None:
    """Change the tapers, and move the edges so that the points of half height stay."""
    if (changed := _new_tapers(window, random)) is None:
        return None
    rises = window.start + HALF_HEIGHTS[window.left] * window.width
    falls = window.end - HALF_HEIGHTS[window.right] * window.width
    width = (falls - rises) / (1 - HALF_HEIGHTS[changed.left] - HALF_HEIGHTS[changed.right])
    start = rises - HALF_HEIGHTS[changed.left] * width
    return Window(start + width / 2, width, *changed[2:])


def _new_strength(window: Window, random: Random) -> Window | None:
    wiggle = window.wiggle + random.choice((-2, -1, -1, 0, 1, 1, 2))
    if not 0 <= wiggle < len(RANGES):
        return None
    return Window(*window[:4], wiggle, window.strength + random.gauss(0.0, STRENGTH_STEP))


def _of_one_window(change: Change) -> Move:
    def move(windows: Sequence[Window], random: Random) -> Proposal | None:
        if not windows:
            return None
        which = random.randrange(len(windows))
        changed = change(windows[which], random)
        return None if changed is None else Proposal((which,), (changed,))

    return move


def _log_birth(window: Window) -> float:
    weaker = log_strength(window.strength, BIRTH_DECAY) - log_strength(window.strength)
    return log_place(window) + log_profile(window) + weaker


def _birth(windows: Sequence[Window], random: Random) -> Proposal:
    window = random_window(random, BIRTH_DECAY)
    return Proposal((), (window,), -_log_birth(window))


def _death(windows: Sequence[Window], random: Random) -> Proposal | None:
    if not windows:
        return None
    which = random.randrange(len(windows))
    return Proposal((which,), (), _log_birth(windows[which]))


def _log_split(whole: Window, first: Window, second: Window) -> float:
    """Return the log ratio of a split: the density of the merge over that of the split.

    Each inner edge is uniform across the whole. A window's density over its two edges is
    that over its centre and log width, divided by its width.
    """
    forward = math.log(TAPER_PROBABILITIES[first.right] * TAPER_PROBABILITIES[second.left])
    for part in (first, second):
        forward += math.log(RANGE_PROBABILITIES[part.wiggle] * part.width / whole.width)
        forward += log_normal(part.strength - whole.strength, STRENGTH_STEP)
    back = math.log(RANGE_PROBABILITIES[whole.wiggle] * whole.width)
    back += log_normal(whole.strength - max(first.strength, second.strength), STRENGTH_STEP)
    return back - forward


def _between(
    start: float, end: float, left: int, right: int, strength: float, random: Random
) -> Window:
    strength += random.gauss(0.0, STRENGTH_STEP)
    return Window((start + end) / 2, end - start, left, right, random_wiggle(random), strength)


def _split(windows: Sequence[Window], random: Random) -> Proposal | None:
    if not windows:
        return None
    which = random.randrange(len(windows))
    whole = windows[which]
    end, start = (random.uniform(whole.start, whole.end) for _ in range(2))
    first = _between(whole.start, end, whole.left, random_taper(random), whole.strength, random)
    second = _between(start, whole.end, random_taper(random), whole.right, whole.strength, random)
    if not (first.centre >= 0 and second.centre <= 1):
        return None
    # A merge picks one of the pairs, which are twice as likely as the ordered ones.
    return Proposal((which,), (first, second), _log_split(whole, first, second) + math.log(2))


def _merge(windows: Sequence[Window], random: Random) -> Proposal | None:
    if len(windows) < 2:
        return None
    pair = random.sample(range(len(windows)), 2)
    first, second = sorted((windows[which] for which in pair), key=lambda window: window.start)
    if first.end >= second.end:
        return None
    strength = max(first.strength, second.strength)
    whole = _between(first.start, second.end, first.left, second.right, strength, random)
    return Proposal(tuple(pair), (whole,), -_log_split(whole, first, second) - math.log(2))


class Moves:
    """A choice among moves, each with its weight. A move and its reverse weigh the same."""

    def __init__(self, *weighted: tuple[Move, int]) -> None:
        self._moves = [move for move, _ in weighted]
        self._totals = list(accumulate(weight for _, weight in weighted))

    def pick(self, random: Random, count: int) -> list[Move]:
        """Return so many moves at random."""
        return random.choices(self._moves, cum_weights=self._totals, k=count)


FREE_MOVES = Moves(
    (_birth, 14),
    (_death, 14),
    (_split, 6),
    (_merge, 6),
    (_of_one_window(_move_edge), 20),
    (_of_one_window(_slide), 6),
    (_of_one_window(_stretch), 6),
    (_of_one_window(_leap), 2),
    (_of_one_window(_new_tapers), 2),
    (_of_one_window(_new_tapers_in_place), 14),
    (_of_one_window(_new_strength), 10),
)
#: For windows whose edges the user has fixed.
FIXED_MOVES = Moves((_of_one_window(_new_tapers), 1), (_of_one_window(_new_strength), 2))
