"""Who may use the server: the holder of the token or, without one, a program on this machine. Never a web page."""

import hmac
import os
import re
from http import HTTPStatus
from ipaddress import ip_address
from wsgiref.types import WSGIEnvironment

from gldcontrol.errors import InputError
from gldcontrol.formats.wire import TOKEN_VARIABLE

MAX_HEADER_BYTES = 1 << 16
"""The URL and the headers together."""
MAX_BODY_BYTES = 1 << 27
"""Over 1,300 bytes for each of 100,000 houses."""
_HOST = re.compile(r"(?:\[([^\]]*)\]|([^:]*))(?::\d+)?")


def take_token(host: str) -> str:
    """Remove the token from the environment, where a model's macros would find it. Empty if there is none."""
    token = os.environ.pop(TOKEN_VARIABLE, "")
    if not re.fullmatch(r"[!-~]*", token):
        raise InputError(f"{TOKEN_VARIABLE} must be printable ASCII without spaces")
    if not token and not _is_loopback(host):
        raise InputError(
            f"--host {host} is not a loopback address, so it needs a token: set {TOKEN_VARIABLE} to a long random"
            " text, such as the output of `openssl rand -hex 32`, here and for each client"
        )
    return token


def refusal(environ: WSGIEnvironment, token: str) -> tuple[HTTPStatus, str] | None:
    """Why this request is not served, judged by its headers alone."""
    # We serve no pages, so every origin is foreign. `none` is an address that the user typed.
    if "HTTP_ORIGIN" in environ or "HTTP_REFERER" in environ or environ.get("HTTP_SEC_FETCH_SITE", "none") != "none":
        return HTTPStatus.FORBIDDEN, "requests from web pages are refused"
    if token:
        scheme, _, given = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
        if scheme.lower() != "bearer" or not hmac.compare_digest(given.strip().encode(), token.encode()):
            return HTTPStatus.UNAUTHORIZED, f"this server needs its token: set {TOKEN_VARIABLE} to the server's value"
    # Scripts on bare sockets send no Host. A browser always does.
    elif not (host := _HOST.fullmatch(environ.get("HTTP_HOST", "localhost"))) or not _is_loopback(host[1] or host[2]):
        return HTTPStatus.FORBIDDEN, f"without {TOKEN_VARIABLE}, Host must be localhost or a loopback address"
    return None


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return str(host).lower() == "localhost"
