"""The HTTP server and its WSGI application, which turns each request into a call on the engine's thread."""

import json
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from cheroot.wsgi import Gateway_10, Server
from pydantic import BaseModel, ValidationError

from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.wire import API
from gldcontrol.server.access import MAX_BODY_BYTES, MAX_HEADER_BYTES, refusal
from gldcontrol.server.mainloop import MainLoop
from gldcontrol.server.replies import Reply
from gldcontrol.server.stepping import Advance, Begin, Lookup, WatchRequest, WriteRequest
from gldcontrol.server.stock import ROUTES, StockRoutes

CLOSE = ("Connection", "close")


class Application:
    """`call` runs a job where the engine may be used."""

    def __init__(self, loop: MainLoop, call: Callable[[Callable[[], Any]], Any], token: str) -> None:
        self._loop, self._call, self._token = loop, call, token
        self._stock = StockRoutes(loop)
        self._unanswered: set[int] = set()
        self._posts: dict[str, tuple[type[BaseModel], Callable[[Any], dict[str, Any]]]] = {
            f"{API}/missing": (Lookup, loop.stepper.missing),
            f"{API}/read": (Lookup, loop.stepper.read),
            f"{API}/write": (WriteRequest, loop.stepper.write),
            f"{API}/begin": (Begin, self._begin),
            f"{API}/watch": (WatchRequest, loop.stepper.watch),
            f"{API}/step": (Advance, loop.stepper.step),
        }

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
        except ValidationError as error:
            first = error.errors()[0]
            return _error(HTTPStatus.BAD_REQUEST, f"{'.'.join(map(str, first['loc'])) or 'body'}: {first['msg']}")
        except InputError as error:
            return _error(HTTPStatus.BAD_REQUEST, str(error))
        except RunError as error:
            return _error(HTTPStatus.CONFLICT, str(error))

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

    def _begin(self, body: Begin) -> dict[str, Any]:
        reply = self._loop.stepper.begin(body)
        self._loop.pause()
        return reply


def _json(content: dict[str, Any], status: HTTPStatus = HTTPStatus.OK) -> Reply:
    return Reply(status, json.dumps(content), "application/json")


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
