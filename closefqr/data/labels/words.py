"""The words and digits of which dates and times are spelled."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
#: English, German, French, Spanish, Italian, Portuguese and Dutch, without accents. Their
#: short forms overlap, so knowing English alone would take the others' for stray columns.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
#: A name may be cut to this many letters.
SHORTEST_NAME = 3
#: Words in a date that say nothing about it: "the 1st of June".
_FILLERS = frozenset({"st", "nd", "rd", "th", "of"})
_FIELD = re.compile(r"\d+|[^\W\d_]+")
_DATE_CHARACTERS = re.compile(r"\w[\w\-/.,' ]*")

#: A time of day: 06:30, 6:30:15.5, 6:30 pm, 6pm or 06h30.
TIME = r"\d\d?(?:[:h]\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\.?)?| ?[ap]\.?m\.?)"
_TIME = re.compile(TIME, re.IGNORECASE)


@lru_cache(maxsize=1024)
def _position(word: str, names: tuple[str, ...]) -> int | None:
    """Return the place, from 1, of the one entry that has a name starting with the word."""
    letters = unicodedata.normalize("NFKD", word.casefold().rstrip("."))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    if len(plain) < SHORTEST_NAME:
        return None
    fitting = [
        place
        for place, spellings in enumerate(names, 1)
        if any(name.startswith(plain) for name in spellings.split())
    ]
    return fitting[0] if len(fitting) == 1 else None


def month_of(word: str) -> int | None:
    """Return the number of the month that a word names."""
    return _position(word, _MONTH_NAMES)


def weekday_of(word: str) -> int | None:
    """Return the number of the weekday that a word names, from 1 for Monday."""
    return _position(word, _WEEKDAY_NAMES)


def seconds_of(text: str) -> float | None:
    """Return the seconds since midnight of a time of day, or ``None`` if it is none."""
    if not _TIME.fullmatch(text):
        return None
    hours, minutes, seconds = [*map(float, re.findall(r"\d+(?:\.\d+)?", text)), 0.0, 0.0][:3]
    half_of_day = re.search("[ap]", text.lower())
    if minutes >= 60 or seconds >= 60 or (half_of_day and not 1 <= hours <= 12):
        return None
    if half_of_day:
        hours = hours % 12 + (12 if half_of_day[0] == "p" else 0)
    return 3600 * hours + 60 * minutes + seconds


def fields_of(text: str) -> tuple[str, list[int]]:
    """Take a date apart. Return a letter for the kind of each field, and its number.

    The kinds are ``Y``, four digits; ``n``, one or two; ``M``, a month's name; the letters
    ``m``, ``q`` and ``w`` themselves; and ``?`` for anything else.
    """
    if not _DATE_CHARACTERS.fullmatch(text):
        return "?", [0]
    kinds, numbers = "", []
    for field in _FIELD.findall(text.lower()):
        if field.isdecimal():
            kind, number = {1: "n", 2: "n", 4: "Y"}.get(len(field), "?"), int(field[:4])
        elif month := month_of(field):
            kind, number = "M", month
        elif field in _FILLERS or weekday_of(field):
            continue
        else:
            kind, number = field if field in ("m", "q", "w") else "?", 0
        kinds += kind
        numbers.append(number)
    return kinds, numbers
