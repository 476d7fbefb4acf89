"""A lock on a file, which the system lets go of however its holder ends."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

_TAKEN = (errno.EAGAIN, errno.EACCES)


class Lock:
    """It also keeps out another `Lock` of the same process. A file system that has no locks refuses nobody."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None

    def acquire(self) -> bool:
        """Take the lock and return True, or return False if another holds it."""
        descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        if _refusal(descriptor, shared=False) in _TAKEN:
            os.close(descriptor)
            return False
        self._descriptor = descriptor
        return True

    def release(self, remove: bool = False) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
            if remove:
                with suppress(OSError):
                    self.path.unlink()

    def may_be_held(self) -> bool:
        """Ask without needing the right to write. Where there are no locks, the file itself is the only sign."""
        try:
            with self.path.open("rb") as file:
                return bool(_refusal(file.fileno(), shared=True))
        except OSError as error:
            return not isinstance(error, FileNotFoundError)


def _refusal(descriptor: int, shared: bool) -> int | None:
    """Try to lock, and return the number of the error that kept the lock from us, if one did."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno
    return None
