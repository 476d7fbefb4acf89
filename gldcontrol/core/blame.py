"""Messages that point into a user's own files."""

import inspect
import linecache
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gldcontrol.errors import GldcontrolError, InputError

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_FRAMES_SHOWN = 6


@contextmanager
def blaming(what: str, kind: type[GldcontrolError] = InputError) -> Iterator[None]:
    """Wrap a user's code, so that what it raises becomes `kind`, with the lines that led to it."""
    try:
        yield
    except GldcontrolError:
        raise
    except (Exception, SystemExit) as error:
        raise kind(f"{what} raised {described(error)}") from error


def described(error: BaseException) -> str:
    """Describe the error, and quote below it the user's part of its traceback."""
    frames = [(frame.filename, frame.lineno or 0) for frame in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((error.filename, error.lineno or 0))
        text = error.msg
    foreign = [(file, line) for file, line in frames if not _is_ours(file) and not file.startswith("<frozen")]
    # An installed controller lies among the libraries.
    own = [(file, line) for file, line in foreign if not _is_library(file)] or foreign
    heading = ": ".join(filter(None, [type(error).__name__, text])).replace("\n", "\n  ")
    return heading + "".join(_quoted(file, line) for file, line in own[-_FRAMES_SHOWN:])


def definition(code: Any) -> str:
    """Return a line for a message that says where a class or function is written, if that is known."""
    with suppress(TypeError, OSError, SyntaxError):
        code = inspect.unwrap(code)
        return _quoted(inspect.getsourcefile(code) or inspect.getfile(code), inspect.getsourcelines(code)[1])
    return ""


def source_files(controller_class: type) -> list[Path]:
    """Return the files that define a class and its bases, leaving out Python's and ours."""
    files = []
    for base in controller_class.__mro__:
        with suppress(TypeError, OSError):
            if base.__module__ not in ("abc", "typing") and not _is_ours(file := inspect.getfile(base)):
                files.append(Path(file).resolve())
    return files


def _quoted(file: str, line: int) -> str:
    linecache.checkcache(file)
    return f"\n  {file}:{line}: {linecache.getline(file, line).strip()}".rstrip(": ")


def _is_ours(file: str) -> bool:
    return Path(file).is_relative_to(_PACKAGE)


def _is_library(file: str) -> bool:
    return any(map(Path(file).is_relative_to, _LIBRARIES))
