"""Deciding whether the engine may be patched.

The patches rely on offsets within the engine's libraries, and on the way in which the C library loads them. With any
other build they would corrupt memory, so an engine or a C library that we do not know runs as it was shipped.
"""

import ctypes
import hashlib
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

SWITCH = "GLDCONTROL_SHORTCUTS"
"""Setting this environment variable to 0 leaves the engine as it was shipped."""

CORE = "libgldapi.so"
POWERFLOW = "lib/powerflow.so"
RESIDENTIAL = "lib/residential.so"
SHA256 = {
    CORE: "44a1ac6840ffb18f26029a545a8603a4ada1b340652b70d88a3797d7565d1ffb",
    POWERFLOW: "df00399c62eed46d42405908b04fa3c93aab0188ab6d48ac436f23225cf46b95",
    RESIDENTIAL: "7c592eb1481f967c5627fbeb4d3b450a9ea4a7fde0119af1bfbb28fbe86061f7",
    "lib/generators.so": "e4540584789032cc10c01c40c38dc36092471f75ee6dd8512507e5fd8766dd97",
}
"""These are the libraries of the 6.0.0 wheel for Linux x86-64, by their paths in the `gridlabd` package."""

OLDEST_GLIBC, NEWEST_GLIBC = (2, 28), (2, 43)
"""The wheel itself needs 2.28. The tests of the patches have passed on 2.28, 2.34, 2.36, 2.39, 2.41 and 2.43.

`linkage.py` relies on three habits of glibc: a library's handle points at its `link_map`, the loader relocates the
addresses in the dynamic section, and `pthread_mutexattr_destroy` does nothing. musl lacks the second. Run
`tests/server/test_patches.py` on a newer glibc before raising the limit.
"""


def is_known_c_library() -> bool:
    """Say whether this process runs on a version of glibc that we know. Only glibc answers this query."""
    if sys.platform == "linux":
        with suppress(ValueError, OSError):
            if found := re.match(r"glibc (\d+)\.(\d+)", os.confstr("CS_GNU_LIBC_VERSION") or ""):
                return OLDEST_GLIBC <= (int(found[1]), int(found[2])) <= NEWEST_GLIBC
    return False


def may_patch() -> bool:
    """Say whether the user and the C library allow any patch at all."""
    return os.environ.get(SWITCH) != "0" and is_known_c_library()


def known_libraries(package: Path) -> dict[str, ctypes.CDLL]:
    """Return those of the engine's libraries that are loaded, and are byte for byte the ones whose layout we know.

    Without a known core library the answer is empty, since the modules work on the core's structures.
    """
    libraries = {}
    if sys.platform == "linux" and may_patch():
        for name, digest in SHA256.items():
            with suppress(OSError):  # The file is missing, or the model has not loaded this module.
                library = ctypes.CDLL(str(package / name), os.RTLD_NOLOAD | os.RTLD_LAZY)
                if hashlib.sha256((package / name).read_bytes()).hexdigest() == digest:
                    libraries[name] = library
    return libraries if CORE in libraries else {}
