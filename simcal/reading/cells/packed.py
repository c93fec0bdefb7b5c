"""A long column of text that stays as bytes, since making millions of strings takes longer than all the rest."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

WORD = 8  # bytes


class PackedText:
    """Behaves as an array of strings. Each row of `words` holds a cell's UTF-8 bytes, and then zeros."""

    dtype = np.dtype(object)

    def __init__(self, words: np.ndarray) -> None:
        self.words = np.ascontiguousarray(words)

    def __len__(self) -> int:
        return len(self.words)

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, int | np.integer):
            return self.encoded[rows].decode()
        return PackedText(self.words[rows])

    def __iter__(self) -> Iterator[str]:
        return iter(self.tolist())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.fromiter(self.tolist(), object, len(self)).astype(dtype or object, copy=False)

    def tolist(self) -> list[str]:
        return self.joined("\n").split("\n") if len(self) else []

    @property
    def encoded(self) -> np.ndarray:
        """The cells as an array of bytes."""
        return self.words.view(f"S{self.words.shape[1] * WORD}")[:, 0]

    @cached_property
    def letters(self) -> set[str]:
        """The ASCII characters that occur, other than digits."""
        others = self.words.tobytes().translate(None, delete=b"0123456789\0")
        return {chr(code) for code in range(128) if code in others}

    def joined(self, separator: str) -> str:
        """The cells as one text, with this ASCII character between them."""
        lines = np.column_stack([self.words.view(np.uint8), np.full(len(self), ord("\n"), np.uint8)])
        line_feed_to_separator = bytes.maketrans(b"\n", separator.encode())
        return lines.tobytes().translate(line_feed_to_separator, delete=b"\0")[:-1].decode()

    def codes(self) -> np.ndarray:
        """For each cell, its position among the distinct cells in order of appearance."""
        codes = pd.factorize(self.words[:, 0])[0]
        for further in self.words.T[1:]:
            further_codes, distinct = pd.factorize(further)
            codes = pd.factorize(codes * len(distinct) + further_codes)[0]
        return codes
