"""Finding a curve among columns named ``name_30, name_31, ...``."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from ..errors import DataError
from .grid import DATE, NUMBER

_SUFFIX = rf"([_. ]?)({DATE}|{NUMBER})"


def stems(columns: Iterable[str]) -> set[str]:
    """Return the names that these columns might be the samples of."""
    return {match[1] for c in columns if (match := re.fullmatch(rf"(.+?){_SUFFIX}", c))}


def _families(name: str, columns: Iterable[str]) -> list[dict[int, str]]:
    """Return, for each way of joining name and suffix, the suffixes by position."""
    pattern, families = (
        re.compile(re.escape(name) + _SUFFIX),
        defaultdict[str, dict[int, str]](dict),
    )
    for position, column in enumerate(columns):
        if match := pattern.fullmatch(column):
            separator, suffix = match.groups()
            families[separator][position] = suffix
    joined = families.get("", {})
    if joined and all(suffix.startswith("-") for suffix in joined.values()):
        families[""] = {position: suffix[1:] for position, suffix in joined.items()}
    elif len(families) > 1 and all("." in suffix for suffix in joined.values()):
        families.pop("", None)  # temp2.1, temp2.2, ... beside temp.1 belong to temp2
    return [family for family in families.values() if len(family) > 1]


def find_family(name: str, columns: list[str]) -> dict[int, str]:
    """Return the suffix of each of the curve's columns by position; empty if none."""
    families = _families(name, columns)
    if (
        len(split := list(filter(re.compile(rf"{re.escape(name)}[_.]\d+_\d+").fullmatch, columns)))
        > 1
    ):
        raise DataError(
            f"The columns {split[0]!r}, {split[1]!r}, ... may or may not be points of the curve "
            f"{name!r}. If they are, write decimals as {name}_0.5 and months as {name}_2020-06. "
            "If not, rename them."
        )
    if len(families) > 1:
        first, second = (columns[min(family)] for family in families[:2])
        raise DataError(
            f"The curve {name!r} is ambiguous: both {first!r}, ... and {second!r}, ... "
            "match it. Rename or drop one set of columns."
        )
    if not families:
        return {}
    family = families[0]
    # pandas renames the second of two equal headers t_3 to t_3.1.
    suffixes = set(family.values())
    renamed = [p for p, s in family.items() if s.endswith(".1") and s[:-2] in suffixes]
    if renamed and len(renamed) == sum("." in suffix for suffix in suffixes):
        raise DataError(
            f"The column {columns[renamed[0]]!r} looks like a repeated header that pandas "
            f"renamed. A grid point of {name!r} may appear only once: drop or rename it."
        )
    lowered = {suffix.lower() for suffix in suffixes}
    for other in _families(name.lower(), [column.lower() for column in columns]):
        strays = [p for p, suffix in other.items() if suffix not in lowered]
        if min(family) in other and 0 < len(strays) == len(other) - len(family) < len(family):
            raise DataError(
                f"The column {columns[strays[0]]!r} differs only in case from the columns of "
                f"the curve {name!r}. Rename it, so that it is clearly in or out."
            )
    return family
