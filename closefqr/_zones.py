"""Time zones as names that can be stored, and read back without opening a path."""

from __future__ import annotations

import datetime
import re

import pandas as pd

#: A name in the zone database, perhaps dateutil's copy of it, or a fixed offset.
_NAME = re.compile(r"(?:[A-Za-z][\w+\-]*/){0,3}[A-Za-z][\w+\-]*|(?:UTC)?[+-]\d\d:\d\d")
#: dateutil shows a zone as the path of its file, which ends in the zone's name.
_DATEUTIL_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[^/]*/)?([^']+)'\)")


def read_zone(name: str) -> datetime.tzinfo:
    """Return the zone of this name, or raise ``ValueError``."""
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name[:60]!r} is not the name of a time zone")
    try:
        return pd.Timestamp(0, tz=name).tz
    except Exception as error:  # zoneinfo, pytz and dateutil each raise their own
        raise ValueError(f"the time zone {name!r} is unknown") from error


def _likely_name(zone: datetime.tzinfo) -> str:
    if found := _DATEUTIL_FILE.fullmatch(str(zone)):
        return f"dateutil/{found[1]}"
    offset = zone.utcoffset(None)
    if offset is None:
        return str(zone)
    # A fixed offset may be labelled with the name of a zone whose clocks change.
    return str(datetime.timezone(offset))


def zone_name(zone: datetime.tzinfo | None) -> str | None:
    """Return a name that `read_zone` and pandas take for this zone, if it has one."""
    if zone is None:
        return None
    name = _likely_name(zone)
    try:
        read_zone(name)
    except ValueError:
        return None
    return name
