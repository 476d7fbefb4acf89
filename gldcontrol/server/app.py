"""The HTTP server and its WSGI application, which turns each request into a call on the engine's thread."""

from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from cheroot.wsgi import Gateway_10, Server
from pydantic import ValidationError

from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.wire import API, to_json
from gldcontrol.server.access import MAX_BODY_BYTES, MAX_HEADER_BYTES, refusal
from gldcontrol.server.mainloop import MainLoop
from gldcontrol.server.replies import Reply
from gldcontrol.server.routes import routes_with_a_body, status_and_message
from gldcontrol.server.stock import ROUTES, StockRoutes

CLOSE = ("Connection", "close")


class Application:
    """`call` runs a job where the engine may be used."""

    def __init__(self, loop: MainLoop, call: Callable[[Callable[[], Any]], Any], token: str) -> None:
        self._loop, self._call, self._token = loop, call, token
        self._stock = StockRoutes(loop)
        self._unanswered: set[int] = set()
        self._posts = {f"{API}/{name}": route for name, route in routes_with_a_body(loop).items()}

    def is_replying(self) -> bool:
        return bool(self._unanswered)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterator[bytes]:
        path = environ["PATH_INFO"].encode("latin-1").decode(errors="replace")
        self._unanswered.add(id(environ))
        try:
            status, text, content_type = self._answer(environ, path)
            body = text.encode()
            headers = [("Content-Length", str(len(body))), ("Cache-Control", "no-store")]
            if content_type:
                headers.append(("Content-Type", content_type))
            if status == HTTPStatus.UNAUTHORIZED:
                headers.append(("WWW-Authenticate", "Bearer"))
            if path.startswith(ROUTES):
                headers.append(CLOSE)  # Scripts on bare sockets read until stock hangs up.
            start_response(f"{status.value} {status.phrase}", headers)
            yield body
        finally:
            self._unanswered.discard(id(environ))

    def _answer(self, environ: WSGIEnvironment, path: str) -> Reply:
        method = environ["REQUEST_METHOD"]
        if (method, path) == ("GET", f"{API}/health"):
            return _json({})
        if refused := refusal(environ, self._token):
            return _error(*refused)
        if environ.get("CONTENT_LENGTH", "").startswith("-"):  # It would be read without any limit.
            return _error(HTTPStatus.BAD_REQUEST, "Content-Length cannot be negative")
        try:
            if not path.startswith(ROUTES):
                return self._answer_own(method, path, environ["wsgi.input"].read())
            if method != "GET":
                return Reply(HTTPStatus.METHOD_NOT_ALLOWED)
            reply: Reply = self._call(lambda: self._stock.answer(path))
            return reply
        except (ValidationError, InputError, RunError) as error:
            return _error(*status_and_message(error))

    def _answer_own(self, method: str, path: str, body: bytes) -> Reply:
        if (method, path) == ("GET", f"{API}/model"):
            return _json(self._call(self._loop.stepper.model))
        if (method, path) == ("POST", f"{API}/shutdown"):
            self._call(self._loop.stop)
            return _json({})
        if method == "POST" and path in self._posts:
            schema, answer = self._posts[path]
            request = schema.model_validate_json(body)
            return _json(self._call(lambda: answer(request)))
        return _error(HTTPStatus.NOT_FOUND, f"no route {method} {path}")


def _json(content: dict[str, Any], status: HTTPStatus = HTTPStatus.OK) -> Reply:
    return Reply(status, to_json(content), "application/json")


def _error(status: HTTPStatus, message: str) -> Reply:
    return _json({"error": message}, status)


class _ClosingGateway(Gateway_10):
    """Cheroot would pass on an application's `Connection: close`, but keep the connection open."""

    def start_response(self, status: str, headers: list[tuple[str, str]], exc_info: Any = None) -> Any:
        if CLOSE in headers:
            self.req.close_connection = True
        return super().start_response(status, headers, exc_info)


def listen(host: str, port: int) -> Server:
    """A bound server, which has no application yet."""
    server = Server((host, port), None, numthreads=8, request_queue_size=128, timeout=60)
    server.gateway = _ClosingGateway
    server.max_request_header_size, server.max_request_body_size = MAX_HEADER_BYTES, MAX_BODY_BYTES
    server.prepare()
    return server
