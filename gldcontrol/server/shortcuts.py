"""Work that the engine can be spared without changing a result. Only this process's memory is touched, never a file."""

import ctypes
import hashlib
import os
import sys
from pathlib import Path
from typing import Any

SWITCH = "GLDCONTROL_SHORTCUTS"
"""Set to 0, it leaves the engine as it was shipped."""

# Facts of libgldapi.so in the 6.0.0 wheel for Linux x86-64, from `readelf --relocs` and `objdump -d`.
_SHA256 = "44a1ac6840ffb18f26029a545a8603a4ada1b340652b70d88a3797d7565d1ffb"
_OBJECT_FIND_NAME = 0x6E300
_ALARM_SLOT = 0x1BC440
_ALARM_STUB = 0x498B6
"""Where the slot points until the first call binds it."""


def known_library(package: Path) -> ctypes.CDLL | None:
    """The engine's loaded library, if it is byte for byte the one whose layout we know."""
    if sys.platform != "linux" or os.environ.get(SWITCH) == "0":
        return None
    path = package / "libgldapi.so"
    try:
        is_known = hashlib.sha256(path.read_bytes()).hexdigest() == _SHA256
        return ctypes.CDLL(str(path), os.RTLD_NOLOAD) if is_known else None
    except OSError:
        return None


def remove_watchdog(library: ctypes.CDLL) -> bool:
    """The engine calls `alarm` twice in each sync of each object. Make that `abs`, which needs no system call."""
    libc = ctypes.CDLL(None)
    base = _address(library.object_find_name) - _OBJECT_FIND_NAME
    slot = ctypes.c_void_p.from_address(base + _ALARM_SLOT)
    if slot.value not in (base + _ALARM_STUB, _address(libc.alarm)):
        return False
    slot.value = _address(libc.abs)
    return True


def stop_balancing_names(library: ctypes.CDLL) -> None:
    """The engine measures its whole tree of names for each new one. This is the flag of its own `--avlbalance`."""
    ctypes.c_bool.in_dll(library, "global_no_balance").value = True


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0
