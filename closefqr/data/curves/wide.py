"""Finding a curve among columns named ``name_30, name_31, ...``."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from closefqr.data.labels.dates import COMPACT_TIME, ORDERS
from closefqr.data.labels.numbered import DIGITS, NUMBER, plain_numbers
from closefqr.data.labels.words import TIME, fields_of, month_of, weekday_of
from closefqr.errors import DataError

#: A family of other than plain numbers needs this many columns, lest it be chance.
LEAST_MEMBERS = 3
#: With other columns after more than this share of its own, a family is interleaved with them.
INTERLEAVED = 0.25
#: Families that are remembered. Each partition and each prediction looks them up again.
REMEMBERED = 32

_DATE = r"\d{4}(?:[-_./]\d\d?[-_./]\d\d?(?:[ T]\d\d:[\d:.+\-Z]+)?|-\d\d)"
_PLAIN = re.compile(rf"{_DATE}|{NUMBER}")
_WORDS = "lag|day|doy|week|wk|month|hour|hr|year|band|wl|[dhtwx]"
_MINUS, _ZERO = "(?:m|n|neg|minus)_?", re.compile(r"([^\d+-]*)0+(?:\.0+)?(\D*)")
#: The kinds of suffix, in the order in which they are tried.
_KINDS = {
    "plain": _PLAIN,
    "minus": re.compile(_MINUS + DIGITS),
    "plus": re.compile(rf"(?:p|pos|plus)_?{NUMBER}"),
    "calendar": re.compile(
        rf"(?i:{TIME})|{COMPACT_TIME.pattern}|\d\d?[-/]\d\d?|\d\d_\d\d|\d\d?\.\d\d?\."
    ),
    "unit": re.compile(
        rf"{NUMBER}(?: ?°?[^\W\d_]+(?:-1)?| ?[%°]|_(?:nm|um|mm|cm|hz|ms|min))", re.IGNORECASE
    ),
    "range": re.compile(rf"{NUMBER}-{NUMBER} ?[^\W\d_]*"),
}
_PREFIXED = re.compile(rf"({_WORDS})[_. ]?{NUMBER}", re.IGNORECASE)
_DATE_SHAPES = frozenset({*ORDERS, "nM"})
#: Without a separator, these make another curve's name: tempd1 and temp10_01 are not temp's.
_LONGER_NAME = re.compile(r"[^\W\d_]\d|\d{1,3}_")
#: What pandas, readr, polars and spreadsheets add to the second of two equal headers.
_REPEAT = re.compile(r"\.\d+|\.\.\.\d+|_duplicated_\d+| \(\d+\)")


@dataclass(frozen=True)
class Family:
    """A curve's columns in the order in which they stand, and warnings about those left out."""

    positions: tuple[int, ...]
    suffixes: tuple[str, ...]
    warnings: tuple[str, ...]


def stems(columns: Iterable[str]) -> set[str]:
    """Return the names that these columns might be the samples of."""
    pattern = re.compile(rf"(.+?)[_. ]?(?:{_PLAIN.pattern})")
    return {match[1] for column in columns if (match := pattern.fullmatch(column))}


def _split(rest: str) -> tuple[str, str]:
    """Take what follows a curve's name apart, into a separator and a suffix."""
    rest = rest.replace("\u2212", "-")
    if rest[:1] == "_" and rest[1:2] != "_":
        return "_", rest[1:]
    if bracketed := re.fullmatch(r" ?[\[(](.+)[\])]", rest):
        return "[", bracketed[1]
    if re.match(r"-[^\W\d]|__", rest):
        return rest[0], rest.lstrip("_-")
    return (rest[0], rest[1:]) if rest[:1] in (".", " ") else ("", rest)


def _kind(suffix: str) -> str | None:
    for kind, pattern in _KINDS.items():
        if pattern.fullmatch(suffix):
            return kind
    if prefixed := _PREFIXED.fullmatch(suffix):
        return f"prefix {prefixed[1].lower()}"
    day = re.sub(rf"[ T_](?i:{TIME})$", "", suffix)
    if month_of(suffix) or weekday_of(suffix) or fields_of(day)[0] in _DATE_SHAPES:
        return "calendar"
    return None


Members = dict[int, str]


def _join_signs(groups: dict[tuple[str, str], Members]) -> None:
    """Join ``m3`` and ``p3``, and a plain zero if there is one between them."""
    for separator in [separator for separator, kind in groups if kind == "minus"]:
        plain = groups.get((separator, "plain"), {})
        if (separator, "plus") in groups and set(plain.values()) <= {"0"}:
            signed = groups.pop((separator, "minus")) | groups.pop((separator, "plus"))
            groups[separator, "plain"] = dict(sorted((plain | signed).items()))


def _with_negatives(members: Members, columns: Sequence[str]) -> Members:
    """Add the columns that are spelled as the family's zero is, with a word for minus."""
    for position, suffix in members.items():
        if zero := _ZERO.fullmatch(suffix):
            before, after = zero.groups()
            stem = columns[position].removesuffix(suffix) + before
            pattern = re.compile(rf"{re.escape(stem)}{_MINUS}({DIGITS}){re.escape(after)}")
            negatives = {
                place: f"{before}-{found[1]}{after}"
                for place, column in enumerate(columns)
                if (found := pattern.fullmatch(column))
            }
            return dict(sorted((members | negatives).items()))
    return members


def _groups(name: str, columns: Sequence[str]) -> dict[tuple[str, str], Members]:
    """Return the suffixes by position, for each separator and kind of suffix."""
    groups: dict[tuple[str, str], Members] = defaultdict(dict)
    for position, column in enumerate(columns):
        if column.startswith(name):
            separator, suffix = _split(column[len(name) :])
            kind = _kind(suffix)
            if kind and (separator or not _LONGER_NAME.match(suffix)):
                groups[separator, kind][position] = suffix
    joined = groups.get(("", "plain"), {})
    if joined and all(suffix.startswith("-") for suffix in joined.values()):
        groups["", "plain"] = {position: suffix[1:] for position, suffix in joined.items()}
    elif sum(kind == "plain" for _, kind in groups) > 1 and all("." in s for s in joined.values()):
        groups.pop(("", "plain"), None)  # temp2.1, temp2.2, ... beside temp.1 belong to temp2
    _join_signs(groups)
    return dict(groups)


def _candidates(name: str, columns: Sequence[str]) -> dict[tuple[str, str], Members]:
    """Return the families of plain numbers or dates, or failing those, any others."""
    groups = _groups(name, columns)
    plain = {key: own for key, own in groups.items() if key[1] == "plain" and len(own) > 1}
    others = {key: own for key, own in groups.items() if len(own) >= LEAST_MEMBERS}
    return plain or others


def has_family(name: str, columns: Iterable[str]) -> bool:
    """Whether some columns look like the samples of a curve of this name."""
    return bool(_candidates(name, list(columns)))


def _refuse_split_decimals(name: str, others: Iterable[str]) -> None:
    split = list(filter(re.compile(rf"{re.escape(name)}[_.]\d+_\d+").fullmatch, others))
    if len(split) > 1:
        raise DataError(
            f"The columns {split[0]!r}, {split[1]!r}, ... may or may not be points of the curve "
            f"{name!r}. If they are, write decimals as {name}_0.5 and months as {name}_2020-06. "
            "If not, rename them."
        )


def _refuse_other_case(name: str, columns: Sequence[str], members: Members) -> None:
    if not any(c[: len(name)].lower() == name.lower() and not c.startswith(name) for c in columns):
        return
    lowered = {suffix.lower() for suffix in members.values()}
    for other in _groups(name.lower(), [column.lower() for column in columns]).values():
        strays = [position for position, suffix in other.items() if suffix not in lowered]
        if min(members) in other and 0 < len(strays) == len(other) - len(members) < len(members):
            raise DataError(
                f"The column {columns[strays[0]]!r} differs only in case from the columns of "
                f"the curve {name!r}. Rename it, so that it is clearly in or out."
            )


def _resembles(rest: str, key: tuple[str, str], suffixes: set[str], numbers: np.ndarray) -> bool:
    """Whether a column that starts with the curve's name may be a point that it lacks."""
    separator, suffix = _split(rest)
    if separator != key[0]:
        own = plain_numbers([suffix.lstrip("-")])
        if own is None or not len(numbers) or own[0] in numbers:
            return False
        step = np.diff(numbers).max(initial=1)
        return bool(numbers[0] - step <= own[0] <= numbers[-1] + step)
    if re.fullmatch(r"\.\d+", suffix):
        return True  # a half, or what R makes of a minus
    if _kind(suffix) == "minus":
        return key[1] == "plain" and len(numbers) > 0 and numbers[0] == 1
    for cut in range(len(suffix) - 1, 0, -1):
        head, tail = suffix[:cut], suffix[cut:]
        within_word = head[-1].isalpha() and tail[0].isalpha()
        if tail[0].isdigit() or within_word or _kind(head) != key[1]:
            continue
        return head not in suffixes or bool(_REPEAT.fullmatch(tail))
    return False


def _in_holes(members: Members) -> list[int]:
    """Return the columns that stand alone among the curve's, just where its grid skips."""
    positions = np.array(list(members))
    breaks = np.flatnonzero(np.diff(positions) > 1)
    if not 0 < len(breaks) <= INTERLEAVED * len(members):
        return []
    numbers = plain_numbers(list(members.values()))
    if numbers is None:
        return []
    steps = np.abs(np.diff(numbers))
    skips = np.isclose(steps[breaks], np.diff(positions)[breaks] * np.median(steps))
    return (positions[breaks[skips]] + 1).tolist()


def _warnings(
    name: str, columns: Sequence[str], key: tuple[str, str], members: Members
) -> list[str]:
    suffixes = set(members.values())
    numbers = plain_numbers(list(suffixes))
    ordered = np.empty(0) if numbers is None else np.sort(numbers)
    left_out = [
        position
        for position, column in enumerate(columns)
        if position not in members
        and column.startswith(name)
        and _resembles(column[len(name) :], key, suffixes, ordered)
    ]
    # As many as the curve's own are another curve's, unless they may be negative points.
    if len(left_out) >= len(members):
        left_out = [p for p in left_out if _kind(_split(columns[p][len(name) :])[1]) == "minus"]
    names = [repr(columns[position]) for position in sorted({*left_out, *_in_holes(members)})]
    if not names:
        return []
    shown = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
    return [
        f"The curve {name!r} leaves out {shown}, which may belong among its columns, such as "
        f"{columns[min(members)]!r}. Rename or drop what is left out, so that it is clearly in "
        "or out."
    ]


def find_family(name: str, columns: Iterable[str]) -> Family | None:
    """Return the columns of a curve, if there are any."""
    return _family(name, tuple(columns))


@lru_cache(maxsize=REMEMBERED)
def _family(name: str, columns: tuple[str, ...]) -> Family | None:
    candidates = _candidates(name, columns)
    taken = {position for members in candidates.values() for position in members}
    _refuse_split_decimals(name, (c for p, c in enumerate(columns) if p not in taken))
    if len(candidates) > 1:
        first, second, *_ = (columns[min(members)] for members in candidates.values())
        raise DataError(
            f"The curve {name!r} is ambiguous: both {first!r}, ... and {second!r}, ... "
            "match it. Rename or drop one set of columns."
        )
    if not candidates:
        return None
    ((key, members),) = candidates.items()
    members = _with_negatives(members, columns)
    _refuse_other_case(name, columns, members)
    warnings = _warnings(name, columns, key, members)
    return Family(tuple(members), tuple(members.values()), tuple(warnings))
