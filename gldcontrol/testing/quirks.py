"""Where stock 4.3 departs from our server, in ways that a client must cope with."""

from urllib.parse import unquote

from gldcontrol.errors import InputError
from gldcontrol.formats.times import EngineZone
from gldcontrol.server.stock import ROUTES

_LONGEST_REQUEST_BYTES = 1024
_HOST_LINE_BYTES = len("Host: 127.0.0.1:6267\r\n")


def hangs_up(method: str, target: str, headers: dict[str, str]) -> bool:
    """A request that is too long is reset, and an unknown route gets an empty reply."""
    head = f"{method} {target} HTTP/1.1\r\n" + "".join(f"{key}: {text}\r\n" for key, text in headers.items()) + "\r\n"
    return len(head) + _HOST_LINE_BYTES > _LONGEST_REQUEST_BYTES or (method == "GET" and not target.startswith(ROUTES))


def as_understood(target: str, zone: EngineZone) -> str:
    """The path that makes our server do what stock does for this request."""
    route, _, query = target[1:].partition("/")
    if route in ("read", "modify"):
        # Nothing is decoded, `class:id` is unknown, and a name ends at its first dot. A number ends at any `%`.
        items = (item.partition("%")[0] if "%" in item.partition("=")[2] else item for item in query.split(";"))
        return f"/{route}/" + ";".join(item for item in items if _is_plain(item.partition("=")[0]))
    if route == "control" and query.startswith("pauseat="):
        try:
            zone.instant(unquote(query.removeprefix("pauseat=")))
        except InputError:
            return "/control/resume"
    return unquote(target, "latin-1")


def _is_plain(address: str) -> bool:
    return address.count(".") == 1 and ":" not in address and "%" not in address
