"""Time zones: those that the user names, and those that a column's offsets from UTC show."""

import datetime
import re
import zoneinfo
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd

# Of the zones that fit a column equally well, these are the names that people know.
_FAMILIAR = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago", "America/Denver"),
    *("America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland", "Asia/Kolkata"),
)


def named_zone(name: str) -> datetime.tzinfo | None:
    """The zone that is called "Europe/Berlin", "UTC" or "+01:00". None for any other text."""
    if name == "UTC":
        return datetime.UTC
    with suppress(ValueError, OSError, zoneinfo.ZoneInfoNotFoundError):
        if re.fullmatch(r"[+-]\d\d:\d\d", name):
            return datetime.datetime.strptime(name, "%z").tzinfo
        if re.fullmatch(r"[A-Za-z_]+(/[\w+-]+)+", name):
            return zoneinfo.ZoneInfo(name)
    return None


def zone_of(local: np.ndarray, universal: np.ndarray) -> datetime.tzinfo | None:
    """A zone whose clocks show `local` at the instants `universal`: a fixed offset if there is only one."""
    offsets = pd.unique((local - universal)[~np.isnat(local)])
    if len(offsets) == 1:
        return datetime.timezone(pd.Timedelta(offsets[0]).to_pytimedelta())
    return place_of(local, universal)


def place_of(local: np.ndarray, universal: np.ndarray) -> zoneinfo.ZoneInfo | None:
    """A place whose clocks show `local` at all of the instants `universal`, if there is one."""
    known = ~np.isnat(local)
    local, universal = local[known], universal[known]
    _, examples = np.unique(local - universal, return_index=True)  # one instant for each offset rules out most places
    pairs = zip(universal[examples].tolist(), local[examples].tolist(), strict=True)
    shown = {instant.replace(tzinfo=datetime.UTC): clock for instant, clock in pairs}

    def fits(name: str) -> bool:
        zone = zoneinfo.ZoneInfo(name)
        likely = all(instant.astimezone(zone).replace(tzinfo=None) == clock for instant, clock in shown.items())
        return likely and np.array_equal(wall_clock(universal, zone), local)

    name = next(filter(fits, _FAMILIAR), None) or next(filter(fits, _all_places()), None)
    return zoneinfo.ZoneInfo(name) if name else None


@cache
def _all_places() -> list[str]:
    return sorted(zoneinfo.available_timezones())


def in_zone(universal: np.ndarray, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(universal).tz_localize("UTC").tz_convert(zone)


def wall_clock(universal: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    return in_zone(universal, zone).tz_localize(None).to_numpy("M8[us]")


def instants(local: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """The times in UTC. NaT for one that the zone's clocks skip, or show twice."""
    stamps = pd.DatetimeIndex(local).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return stamps.tz_convert(None).to_numpy("M8[us]")


def zone_name(zone: datetime.tzinfo) -> str:
    """A name in the time zone database. A fixed offset that is no whole hour has one only by way of a place."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    now = np.array([np.datetime64("now", "us")])
    hours = float((wall_clock(now, zone) - now)[0] / np.timedelta64(1, "h"))
    if isinstance(zone, datetime.timezone) and hours.is_integer() and -12 <= hours <= 14:
        return f"Etc/GMT{-int(hours):+d}" if hours else "UTC"
    year = now - np.arange(365) * np.timedelta64(1, "D")
    place = place_of(wall_clock(year, zone), year) or place_of(wall_clock(now, zone), now)
    return place.key if place else "UTC"
