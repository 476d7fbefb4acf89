"""The WSGI application: HTTP in, calls on the engine's thread, HTTP out."""

import json
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from pydantic import BaseModel, ValidationError

from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.wire import API
from gldcontrol.server.access import refusal
from gldcontrol.server.stepping import Advance, Begin, Lookup, Stepper, Write
from gldcontrol.server.worker import Worker


class Application:
    def __init__(self, stepper: Stepper, worker: Worker, token: str) -> None:
        self._stepper, self._worker, self._token = stepper, worker, token
        self._posts: dict[str, tuple[type[BaseModel], Callable[[Any], dict[str, Any]]]] = {
            f"{API}/missing": (Lookup, stepper.missing),
            f"{API}/read": (Lookup, stepper.read),
            f"{API}/write": (Write, stepper.write),
            f"{API}/begin": (Begin, stepper.begin),
            f"{API}/step": (Advance, stepper.step),
        }

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterator[bytes]:
        route = (environ["REQUEST_METHOD"], environ["PATH_INFO"])
        if route == ("GET", f"{API}/health"):
            status, reply = HTTPStatus.OK, {}
        elif refused := refusal(environ, self._token):
            status, reply = refused[0], {"error": refused[1]}
        else:
            status, reply = self._answer(route, environ["wsgi.input"].read())
        body = json.dumps(reply).encode()
        headers = [("Content-Type", "application/json"), ("Content-Length", str(len(body)))]
        start_response(f"{status.value} {status.phrase}", headers)
        yield body
        if status == HTTPStatus.OK and route == ("POST", f"{API}/shutdown"):
            self._worker.stop()

    def _answer(self, route: tuple[str, str], body: bytes) -> tuple[HTTPStatus, dict[str, Any]]:
        method, path = route
        try:
            if route == ("GET", f"{API}/model"):
                return HTTPStatus.OK, self._worker.call(self._stepper.model)
            if route == ("POST", f"{API}/shutdown"):
                return HTTPStatus.OK, {}
            if method == "POST" and path in self._posts:
                schema, answer = self._posts[path]
                request = schema.model_validate_json(body)
                return HTTPStatus.OK, self._worker.call(lambda: answer(request))
        except ValidationError as error:
            first = error.errors()[0]
            return HTTPStatus.BAD_REQUEST, {"error": f"{'.'.join(map(str, first['loc'])) or 'body'}: {first['msg']}"}
        except InputError as error:
            return HTTPStatus.BAD_REQUEST, {"error": str(error)}
        except RunError as error:
            return HTTPStatus.CONFLICT, {"error": str(error)}
        return HTTPStatus.NOT_FOUND, {"error": f"no route {method} {path}"}
