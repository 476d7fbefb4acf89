"""Turning a user's file into text."""

from pathlib import Path

from gldcontrol.errors import InputError


def read_text(path: Path) -> str:
    """The file's text with `\\n` line endings."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: not UTF-8 text") from None
