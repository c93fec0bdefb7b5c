"""Removing a spreadsheet's rounding noise, so that 59.99999999999994 is not taken to be below 60."""

import numpy as np

from simcal.reading.table import sample_rows

ARITHMETIC = 1e-13  # relative: a few hundred roundings in double precision
# A spreadsheet holds a timestamp in days, so the difference of two is good only to about a microsecond.
TIMESTAMPS_RELATIVE, TIMESTAMPS_ABSOLUTE = 2e-7, 2e-6
TEN_DIGITS = 1e-9  # relative: the same noise, once the spreadsheet has saved it as CSV
BEYOND_CHANCE = 0.05  # of continuous values, under 0.002 are that near to a number of four digits
_SAMPLE, _CHUNK = 2_000, 1 << 15
_POWERS = np.array([float(10**exponent) for exponent in range(23)])  # those that are exact


def without_noise(values: np.ndarray) -> np.ndarray:
    """The values, with each that misses a short decimal only by noise replaced by that decimal."""
    finite = values if (known := np.isfinite(values)).all() else values[known]
    if not len(finite):
        return values
    sample = finite[sample_rows(len(finite), _SAMPLE)]
    clean = np.empty_like(values)
    with np.errstate(all="ignore"):
        inexact = np.count_nonzero(sample != _rounded(sample, 9))
        coarse = np.count_nonzero(_from_timestamps(sample) != sample) > BEYOND_CHANCE * inexact
        tiny = min(TIMESTAMPS_ABSOLUTE, TEN_DIGITS * float(np.median(abs(sample))))
        for start in range(0, len(values), _CHUNK):
            part = values[start : start + _CHUNK]
            short = _rounded(part, 8)
            part = np.where(abs(part - short) <= ARITHMETIC * abs(short), short, part)
            part[(part < 0) & (part > -tiny) & (part > -TEN_DIGITS)] = 0
            clean[start : start + _CHUNK] = _from_timestamps(part) if coarse else part
    return clean


def _from_timestamps(values: np.ndarray) -> np.ndarray:
    """A value with few enough digits to have been typed, such as 59.99999, is taken at its word."""
    short = _rounded(values, 4)
    relative = np.where(values == _rounded(values, 12), TEN_DIGITS, TIMESTAMPS_RELATIVE)
    return np.where(abs(values - short) <= np.minimum(relative * abs(short), TIMESTAMPS_ABSOLUTE), short, values)


def _rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """To this many significant digits, but never coarser than whole numbers."""
    places = (digits - 1 - np.floor(np.log10(abs(values)))).astype(np.intp)
    scale = _POWERS.take(places, mode="clip")
    return np.rint(values * scale) / scale
