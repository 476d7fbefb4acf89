"""HTTP requests with time-outs and retries. Every request that we send is safe to send twice."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any

import requests
from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

from gldcontrol.errors import RunError
from gldcontrol.formats.wire import API, to_json

_ATTEMPTS = 5
_CONNECT_TIMEOUT_S = 3.0
LAST_CHANCE_S = 2.0
"""After its time-out, a server has this much longer to answer."""
_PASSING_STATUSES = (500, 502, 503, 504)


class Unreachable(RunError):
    """The server gave no usable answer."""


class Gone(Unreachable):
    """Nothing listens, or the connection breaks."""


def no_answer(whom: str, timeout_s: float) -> Unreachable:
    return Unreachable(
        f"no answer from {whom} within {timeout_s:g} s (if the engine is only slow, raise simulator.timeout)"
    )


class Connection:
    """A connection to one server.

    `check_alive` raises when the server is known to be dead, which ends the retries at once. Unless `pooled`, each
    request has a socket of its own.
    """

    def __init__(
        self, url: str, timeout_s: float, check_alive: Callable[[], None] = lambda: None, *, pooled: bool = True
    ) -> None:
        self.url = url.rstrip("/")
        self._timeout_s = timeout_s
        self._check_alive = check_alive
        self._pooled = pooled
        self._session = requests.Session()
        self._session.trust_env = False  # A proxy from the environment has no business between us and the engine.
        self._last_request: tuple[str, str, requests.PreparedRequest] | None = None
        self._retrying = Retrying(
            retry=retry_if_exception_type(requests.RequestException),
            stop=stop_after_attempt(_ATTEMPTS),
            wait=wait_exponential(multiplier=0.05),
            reraise=True,
        )

    def authorise(self, token: str) -> None:
        self._session.headers["Authorization"] = f"Bearer {token}"
        self._last_request = None

    def request_once(self, method: str, path: str, body: Any = None, timeout_s: float = 0) -> requests.Response:
        """Make one attempt, and raise what `requests` raises."""
        timeouts_s = (_CONNECT_TIMEOUT_S, timeout_s or self._timeout_s)
        try:
            return self._session.send(self._prepared(method, path, body), timeout=timeouts_s, allow_redirects=False)
        finally:
            if not self._pooled:
                self._session.close()

    def _prepared(self, method: str, path: str, body: Any) -> requests.PreparedRequest:
        """Build a request. That is slow, so the last one is kept and given a new body."""
        last = self._last_request
        if last is None or last[:2] != (method, path):
            last = method, path, self._session.prepare_request(requests.Request(method, self.url + path))
        self._last_request, request = last, last[2].copy()
        if body is not None:
            request.body = to_json(body).encode()
            request.headers.update({"Content-Type": "application/json", "Content-Length": str(len(request.body))})
        return request

    def request(self, method: str, path: str, body: Any = None) -> requests.Response:
        """Make a request, and repeat it while the fault may pass. Raise `Unreachable` if it does not."""
        timeouts = 0

        def attempt() -> requests.Response:
            nonlocal timeouts
            timeout_s = min(self._timeout_s, LAST_CHANCE_S) if timeouts else self._timeout_s
            try:
                response = self.request_once(method, path, body, timeout_s)
            except requests.RequestException as error:
                self._check_alive()
                # One short retry tells a lost answer from a hung engine.
                timeouts += isinstance(error, requests.Timeout)
                if timeouts > 1:
                    raise no_answer(self.url, self._timeout_s) from None
                raise
            if response.status_code in _PASSING_STATUSES:
                response.raise_for_status()
            return response

        try:
            return self._retrying(attempt)
        except requests.HTTPError as error:
            raise Unreachable(f"{self.url} keeps answering with status {error.response.status_code}") from None
        except requests.RequestException:
            raise Gone(f"{self.url} refuses or drops the connection") from None

    def post(self, route: str, body: dict[str, Any]) -> dict[str, Any]:
        """Return the reply of one of our own routes. It has an `error` if the server has refused the request."""
        response = self.request("POST", f"{API}/{route}", body)
        if route == "watch" and response.status_code == HTTPStatus.NOT_FOUND:  # The server is of an earlier release.
            return {}
        try:
            reply: dict[str, Any] = response.json()
        except ValueError:
            raise RunError(f"{self.url} answers with status {response.status_code} and no JSON") from None
        return reply if response.ok else {"error": reply.get("error", response.reason)}

    def close(self) -> None:
        self._session.close()
