"""Finding out what answers at a URL, by asking only."""

import os
import re
import time
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

import requests

from gldcontrol.errors import InputError
from gldcontrol.formats.wire import API, TOKEN_VARIABLE
from gldcontrol.simulators.connection import Connection

_STARTING_S = 3.0
_RETRY_S = 0.1
_REFUSALS = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
_MODEL_KEYS = {"engine", "time_s", "stop_s", "zone", "minimum_step_s", "objects"}


def discover(url: str, timeout_s: float) -> tuple[Connection, dict[str, Any] | None]:
    """Return a connection, and the server's account of its model. A stock server gives no such account."""
    _check_form(url)
    ours, stock = Connection(url, timeout_s), Connection(url, timeout_s, pooled=False)
    deadline = time.monotonic() + _STARTING_S
    while True:
        response = _ask(ours, f"{API}/model")
        if response is not None and response.status_code in _REFUSALS:
            response = _ask_with_token(ours)
        if response is not None and (model := _model_in(response)):
            return ours, model
        ours.close()
        version = _ask(stock, "/raw/version.major")
        if version is not None and version.status_code == HTTPStatus.OK and version.text.isdecimal():
            return stock, None
        if response is not None:
            hint = ", a redirect, which is never followed" if response.is_redirect else ""
            raise InputError(f"simulator.url: {url} is not a GridLAB-D server (status {response.status_code}{hint})")
        if time.monotonic() > deadline:
            raise InputError(
                f"simulator.url: no GridLAB-D server answers at {url}:"
                " start `gldcontrol serve MODEL` or 4.3's `gridlabd --server`, and check the port"
            )
        time.sleep(_RETRY_S)


def _check_form(url: str) -> None:
    """Raise InputError for a malformed URL. The message leaves the URL out, because it may hold a password."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or "@" in parts.netloc or parts.query or parts.fragment:
        raise InputError(f"simulator.url must look like http://127.0.0.1:6267; a token goes in {TOKEN_VARIABLE}")


def _ask(connection: Connection, path: str) -> requests.Response | None:
    try:
        return connection.request_once("GET", path)
    except requests.ReadTimeout:
        raise InputError(f"simulator.url: {connection.url} accepts connections, but does not answer") from None
    except requests.RequestException:
        return None


def _ask_with_token(connection: Connection) -> requests.Response | None:
    """Ask again with the token. Only a server that has asked for the token gets it."""
    token = os.environ.get(TOKEN_VARIABLE, "")
    if not token:
        raise InputError(f"simulator.url: {connection.url} needs a token: set {TOKEN_VARIABLE} to the server's value")
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(f"{TOKEN_VARIABLE} must be printable ASCII without spaces")
    connection.authorise(token)
    response = _ask(connection, f"{API}/model")
    if response is not None and response.status_code in _REFUSALS:
        raise InputError(
            f"simulator.url: {connection.url} refuses us (status {response.status_code}):"
            f" set {TOKEN_VARIABLE} to the same value here and for the server"
        )
    return response


def _model_in(response: requests.Response) -> dict[str, Any] | None:
    try:
        model = response.json()
    except ValueError:
        return None
    return model if isinstance(model, dict) and model.keys() >= _MODEL_KEYS else None
