"""Notes, warnings and errors for a terminal. This module imports nothing heavy."""

import re
import sys
from typing import TextIO

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_STAND_INS = {"≥": ">=", "≤": "<=", "−": "-", "±": "+-", "×": "x", "“": '"', "”": '"', "…": "...", "\ufffd": "?"}


def printable(text: object) -> str:
    """Text without the codes that steer a terminal or reorder a line."""
    return _CONTROL.sub("\ufffd", str(text))


def encodable(text: str, stream: TextIO) -> str:
    """Printable text, with a stand-in for each character that the stream cannot write."""
    encoding = getattr(stream, "encoding", None) or "utf-8"

    def written(character: str) -> str:
        if character.encode(encoding, "ignore"):
            return character
        return _STAND_INS.get(character) or character.encode("ascii", "backslashreplace").decode()

    return "".join(map(written, printable(text)))


def note(message: str) -> None:
    print(encodable(message, sys.stderr), file=sys.stderr)
