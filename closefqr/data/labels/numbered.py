"""Labels that hold a number, with a prefix, a unit or a spelled-out sign."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array

DIGITS = r"\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?"
NUMBER = rf"[+-]?{DIGITS}"
_NUMBER, _SPLIT = re.compile(rf"{NUMBER}|[+-]?\.\d+"), re.compile(f"({DIGITS})")
#: What may follow a common prefix to give a sign. R's ``make.names`` turns -3 into X.3.
_MINUS = frozenset({"-", ".", "m", "n", "neg", "minus"})
_PLUS = frozenset({"", "+", "p", "pos", "plus"})
_RANGE = re.compile(rf"[\[(]?({NUMBER})\s*(?:-|to|, )\s*({NUMBER})[\])]?\s*([^\W\d]*)")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("m", "min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86_400),
    **dict.fromkeys(("w", "wk", "week"), 604_800),
}
_ORDINALS = frozenset({"st", "nd", "rd", "th"})


def _floats(texts: Sequence[str]) -> Array:
    return np.array([float(text.replace(",", ".")) for text in texts])


def plain_numbers(texts: Sequence[str]) -> Array | None:
    """Read texts that are numbers and nothing else."""
    if not all(map(_NUMBER.fullmatch, texts)):
        return None
    marked = [text for text in texts if "," in text]
    if not marked:
        return _floats(texts)
    bare = _floats([text for text in texts if "," not in text])
    in_thousands = all(re.fullmatch(r"[1-9]\d?,\d{3}", text) for text in marked)
    # Beside 990 and 995, the label 1,000 is a thousand.
    if in_thousands and len(bare) and bare.min() >= 100:
        return _floats([text.replace(",", "") for text in texts])
    return _floats(texts)


def midpoints(texts: Sequence[str]) -> Array | None:
    """Read adjoining ranges, such as ``0-5cm, 5-15cm``, as their middles."""
    ranges = [found for text in texts if (found := _RANGE.fullmatch(text))]
    if len(ranges) < max(len(texts), 2) or len({found[3] for found in ranges}) > 1:
        return None
    low, high = _floats([found[1] for found in ranges]), _floats([found[2] for found in ranges])
    between = np.sort(low)[1:] - np.sort(high)[:-1]
    return (low + high) / 2 if (low < high).all() and np.isin(between, (0, 1)).all() else None


def _signs(prefixes: Sequence[str], numbers: Array) -> tuple[Array, str] | None:
    """Return each number's sign, and the prefix that remains."""
    distinct = set(prefixes)
    if len(distinct) == 1:
        prefix = prefixes[0]
        # After a word, a hyphen joins. A lone m is a minus if the numbers count down.
        hyphen = re.search(r"(?:^|[\W_])-$", prefix)
        letter = re.search(r"(?:^|[\W_])m$", prefix) and (np.diff(numbers) < 0).all()
        word = re.search(r"(?:^|[\W_])(?:minus|neg)$", prefix)
        negative = hyphen or word or (letter and len(numbers) > 1)
        return np.full(len(numbers), -1.0 if negative else 1.0), "" if negative else prefix
    shortest = min(distinct, key=len)
    for length in range(len(shortest), -1, -1):
        stem = shortest[:length]
        marks = {prefix: prefix[length:].strip("_ ") for prefix in distinct}
        shared = all(prefix.startswith(stem) for prefix in distinct)
        if shared and set(marks.values()) <= _MINUS | _PLUS:
            return np.array([-1.0 if marks[p] in _MINUS else 1.0 for p in prefixes]), stem
    return None


def _scales(units: Sequence[str]) -> tuple[Array, str] | None:
    """Return what puts each number in the smallest of the units, and that unit."""
    if len(set(units)) == 1:
        return np.ones(len(units)), units[0]
    words = [unit.strip() for unit in units]
    singular = [word.removesuffix("s") or word for word in words]
    if len(set(singular)) == 1 or set(words) <= _ORDINALS:
        return np.ones(len(units)), "" if words[0] in _ORDINALS else singular[0]
    if not set(singular) <= set(_SECONDS):
        return None
    seconds = np.array([_SECONDS[word] for word in singular])
    return seconds / seconds.min(), singular[seconds.argmin()]


def numbers_in(texts: Sequence[str]) -> tuple[Array, str | None] | None:
    """Read the one number in which texts differ. Return them, and the word that names them."""
    pieces = [_SPLIT.split(text.casefold()) for text in texts]
    if len({len(own) for own in pieces}) > 1 or len(pieces[0]) == 1:
        return None
    slots = range(1, len(pieces[0]), 2)
    varying = [slot for slot in slots if len({own[slot] for own in pieces}) > 1] or slots
    if len(varying) > 1:
        return None
    slot = varying[0]
    numbers = _floats([own[slot] for own in pieces])
    signs = _signs(["".join(own[:slot]) for own in pieces], numbers)
    scales = _scales(["".join(own[slot + 1 :]) for own in pieces])
    if signs is None or scales is None:
        return None
    before = re.findall(r"[^\W\d_]+", signs[1])[-1:]
    after = re.findall(r"[^\W_][\w\-/]*", scales[1])[:1]
    words = ["lag"] if "lag" in (*before, *after) else [*after, *before, None]
    return signs[0] * numbers * scales[0] + 0.0, words[0]
