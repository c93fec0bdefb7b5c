"""Plain numbers, many at a time. Each comes out exactly as Python's `float` gives it."""

import numpy as np

_CHUNK = 1 << 15
_GAPS = [b"", b"NA", b"N/A", b"NaN", b"nan", b"NULL", b"null", b"-"]
_LETTERS = b"0123456789+-eE\0"  # with only these and the decimal mark, `float` accepts just what `to_number` does
_MOST_DIGITS = 19  # that a 64-bit integer holds
_POWERS = np.array([float(10**exponent) for exponent in range(23)])  # those that are exact


def all_plain(cells: np.ndarray, decimal: str) -> np.ndarray | None:
    """The numbers that an array of bytes spells, with NaN for the usual gaps. None if any cell is something else."""
    numbers = np.empty(len(cells))
    for start in range(0, len(cells), _CHUNK):
        part = cells[start : start + _CHUNK]
        found = _decimals(part, decimal)
        others = np.flatnonzero(np.isnan(found))
        others = others[~np.isin(part[others], _GAPS)]
        letters = part[others].tobytes()
        if letters.translate(None, delete=_LETTERS + decimal.encode()):
            return None
        try:
            found[others] = np.frombuffer(letters.replace(b",", b"."), part.dtype).astype(float)
        except ValueError:
            return None
        numbers[start : start + _CHUNK] = found
    return numbers


def _decimals(cells: np.ndarray, decimal: str) -> np.ndarray:
    """Cells such as -12.5, as all their digits over a power of ten. NaN for any other, and where that is not exact."""
    letters = np.ascontiguousarray(cells.view(np.uint8).reshape(len(cells), -1).T)  # a row for each position
    digits = letters - np.uint8(ord("0"))
    is_digit, is_mark, negative = digits < 10, letters == ord(decimal), letters[0] == ord("-")
    expected = is_digit | is_mark | (letters == 0)
    expected[0] |= negative
    whole, places = np.zeros(len(cells), np.uint64), np.zeros(len(cells), np.uint8)
    past_mark = np.zeros(len(cells), dtype=bool)
    for position in np.flatnonzero(letters.any(axis=1)):
        here = is_digit[position].view(np.uint8)
        whole *= 1 + 9 * here
        whole += digits[position] * here
        past_mark |= is_mark[position]
        places += here & past_mark
    count, marks = is_digit.sum(axis=0, dtype=np.uint8), is_mark.sum(axis=0, dtype=np.uint8)
    simple = expected.all(axis=0) & (marks <= 1) & (count > 0) & (count <= _MOST_DIGITS)
    numbers = _quotients(whole, _POWERS.take(places, mode="clip"))
    numbers[negative] *= -1
    numbers[~simple] = np.nan
    return numbers


def _quotients(whole: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Correctly rounded, or else NaN.

    One division is, if the integer is exact as a float. A greater one is divided in extended precision, and the result
    stands if the error of that division cannot change how it is rounded.
    """
    numbers = whole / power
    if (long := np.flatnonzero(whole > 2**53)).size:
        precise = whole[long].astype(np.longdouble) / power[long]
        error = 2 * np.finfo(np.longdouble).eps
        least, greatest = (precise * (1 - error)).astype(float), (precise * (1 + error)).astype(float)
        numbers[long] = np.where(least == greatest, least, np.nan)
    return numbers
