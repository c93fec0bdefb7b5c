"""From a file's bytes to its text, in the encodings that people's programs save."""

import codecs
import gzip
import io
import os
import zlib
from pathlib import Path

from simcal.errors import SimcalError

FilePath = str | os.PathLike[str]

MAX_BYTES = 2_000_000_000
ASSUMED = "Windows-1252"  # for a file that has no mark and is not UTF-8
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",  # ahead of UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: FilePath) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with every line ending as a line feed."""
    data = read_bytes(path)
    return data.decode(find_encoding(data, str(path))).replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: FilePath) -> bytes:
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise SimcalError(f"{path} is a folder. Give the path of a file.")
        if (size := file.stat().st_size) > MAX_BYTES:
            raise SimcalError(
                f"{path} has {size / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB. "
                "Remove the columns that are not needed, or tally the rows and give the count option."
            )
        return file.read_bytes()
    except FileNotFoundError:
        raise SimcalError(f"There is no file {path} (looked for {file.absolute()}). Check the path.") from None
    except OSError as error:
        raise SimcalError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close it in other programs."
        ) from None


def unpacked(data: bytes, name: str) -> bytes:
    """The content of a file, which may have been compressed with gzip."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    content = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as packed:
            while content.tell() <= MAX_BYTES and (block := packed.read(1 << 20)):
                content.write(block)
    except (OSError, EOFError, zlib.error) as error:
        raise SimcalError(f"{name} is a damaged gzip file ({error}). Fetch or compress it again.") from None
    if content.tell() > MAX_BYTES:
        raise SimcalError(
            f"{name} unpacks to more than the limit of {MAX_BYTES / 1e9:g} GB. Remove the columns that are not needed."
        )
    return content.getvalue()


def find_encoding(data: bytes, name: str, fallback: str = ASSUMED) -> str:
    """An encoding that decodes all of `data`. What the bytes themselves show goes before `fallback`."""
    start = data[:400]
    if marked := next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None):
        candidates = [marked]
    elif start.count(0) > len(start) / 5:
        candidates = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    elif data.isascii():
        return "utf-8"
    else:
        candidates = ["utf-8", fallback]
    for encoding in candidates:
        try:
            data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            bad = data[error.start : error.end]
        except LookupError:
            raise SimcalError(
                f"The encoding {encoding!r} is not known. Give a name such as 'cp1250' or 'shift_jis'."
            ) from None
        else:
            return encoding
    raise SimcalError(
        f"{name}, line {line}: the bytes {bad.hex(' ')} are not text in {' or '.join(candidates)}. "
        "Save the file as UTF-8 or, for a table, name its code page with the encoding option."
    )
