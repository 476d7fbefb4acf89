"""Turning a user's file into text, and a user's text into something that a terminal can show."""

import codecs
import stat
from pathlib import Path

from gldcontrol.errors import InputError
from gldcontrol.limits import FILE_BYTES

# UTF-32 comes first, as its mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def read_text(path: Path) -> str:
    """The file's text with `\\n` line endings."""
    return decode(read_bytes(path), path)[0]


def read_bytes(path: Path, first: int | None = None) -> bytes:
    """A regular file of tolerable size, or its `first` bytes whatever its size."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: a device or pipe, which may never end: save its content to a file")
        if first is None:
            require_size(status.st_size, path)
        with path.open("rb") as file:
            return file.read(first)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def require_size(size_bytes: int, path: Path) -> None:
    if size_bytes > FILE_BYTES:
        raise InputError(
            f"{path}: {size_bytes / 1e6:,.0f} MB of content is past the limit of {FILE_BYTES / 1e6:,.0f} MB:"
            " keep only what the study needs"
        )


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, or else by where the zero bytes lie. Failing both, UTF-8 if it is valid."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    try:
        data.decode()
    except UnicodeError:
        return "Windows-1252"
    return "UTF-8"


def decode(data: bytes, path: Path) -> tuple[str, str]:
    """Text with `\\n` line endings, and the name of its encoding."""
    encoding = encoding_of(data)
    try:
        text = _decoded(data, encoding).rstrip("\x00\x1a")  # Padding, and DOS's end-of-file mark.
    except UnicodeError:
        text = None
    if text is None or "\x00" in text:
        raise InputError(f"{path}: not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8")
    # Joined files have marks in the middle, and a CRLF written in text mode on Windows gains a second CR.
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding


def _decoded(data: bytes, encoding: str) -> str:
    if encoding == "Windows-1252":  # What is valid as UTF-8 stays so, since two editors may have had a hand in a file.
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
    return data.decode(encoding)


def printable(text: str) -> str:
    """The text with escapes in place of the characters that could steer a terminal or hide in it."""
    return "".join(c if c.isprintable() or c in "\n\t" else c.encode("unicode_escape").decode() for c in text)
