"""Removing the bookkeeping that the engine does around every sync of every object."""

import ctypes
from collections.abc import Iterable

from gldcontrol.server.patches.linkage import hide, nothing, redirect

# These byte offsets in the engine's OBJECT and CLASS structures, and the flag PC_AUTOLOCK, come from objdump.
_CLASS_OF_OBJECT, _PASSES_OF_CLASS, _AUTOLOCK = 0x8, 0xB0, 0x200
_LOCKING = ("pthread_rwlock_rdlock", "pthread_rwlock_wrlock", "pthread_rwlock_unlock")
_THREADS_IN_USE = "__pthread_key_create"
"""Without this symbol, the C++ library's inlined code takes no mutex and counts references without atomics."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def remove_watchdog(core: ctypes.CDLL) -> None:
    """Remove the two calls of `alarm` in each sync, each of which is a system call."""
    redirect(core, {"alarm": nothing()})


def remove_profiler(core: ctypes.CDLL) -> None:
    """Stop the engine from reading the clock in each sync, which it does even when its profiler is off."""
    ctypes.c_int.in_dll(core, "global_profiler").value = 0
    redirect(core, {"_Z10exec_clockv": nothing()})


def remove_locks(core: ctypes.CDLL, libraries: Iterable[ctypes.CDLL], one_of_each_class: Iterable[str]) -> None:
    """Stop the engine from looking up and taking each object's lock. This is safe only on one thread."""
    find = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)(("object_find_name", core))
    for address in filter(None, (find(name.encode()) for name in one_of_each_class)):
        class_address = ctypes.c_uint64.from_address(address + _CLASS_OF_OBJECT).value
        ctypes.c_uint32.from_address(class_address + _PASSES_OF_CLASS).value &= ~_AUTOLOCK
    for library in libraries:
        redirect(library, dict.fromkeys(_LOCKING, nothing()))
        hide(library, _THREADS_IN_USE)


def keep_freed_memory() -> None:
    """Keep the solver's work arrays, which would go back to the system after each iteration and return page by page."""
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
    libc.mallopt(_M_TRIM_THRESHOLD, 256 << 20)
