"""The routes of `gridlabd --server` 4.3. Where its replies hide a failure, ours do too, but the log names it."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from http import HTTPStatus

from gldcontrol.errors import InputError
from gldcontrol.server import replies
from gldcontrol.server.mainloop import MainLoop
from gldcontrol.server.objects import Objects
from gldcontrol.server.replies import Reply

ROUTES = ("/raw/", "/json/", "/xml/", "/read/", "/modify/", "/find/", "/control/")
# The engine would expand anything else as a macro, and some expansions assign.
_GLOBAL_NAME = re.compile(r"[A-Za-z_][\w.]{0,62}(?:::\w{1,62})?", re.ASCII)
_NUMBER_FORMAT = r"(?:\.(?:1[0-7]|[0-9]))?l?[eEfgG]"
_SETTABLE_GLOBALS = {
    "double_format": rf"%\+?{_NUMBER_FORMAT}",
    "complex_format": rf"%\+?{_NUMBER_FORMAT}%\+{_NUMBER_FORMAT}%c",
    **dict.fromkeys(("verbose", "warn", "suppress_repeat_messages"), "TRUE|FALSE|0|1"),
}
_LONGEST_LOG_LINE = 300


class StockRoutes:
    def __init__(self, loop: MainLoop) -> None:
        self._loop, self._engine = loop, loop.engine
        self._objects = Objects(loop.engine)

    def answer(self, path: str) -> Reply:
        route, _, query = path[1:].partition("/")
        with _logging_failure():
            match route:
                case "control":
                    return self._control(query)
                case "find":
                    return replies.found(self._objects.find(query))
                case "read":
                    return replies.readings(self._read(query))
                case "modify":
                    return self._modify(query)
            address, _, value = query.partition("=")
            reference, _, prop = address.partition("/")
            return self._property(route, reference, prop, value) if prop else self._global(route, reference, value)
        return Reply(HTTPStatus.NOT_FOUND)

    def _control(self, action: str) -> Reply:
        match action.partition("="):
            case ("pauseat", "=", label):
                self._pause_at(label)
            case ("resume", "", ""):
                self._loop.pause_at_s = math.inf
            case ("pause" | "pause_wait", "", ""):
                self._loop.pause()
            case ("stop" | "shutdown", "", ""):
                self._loop.stop()
            case _:
                raise InputError(f"/control/{action}: no such action")
        return Reply(HTTPStatus.OK if action == "shutdown" else HTTPStatus.ACCEPTED)

    def _pause_at(self, label: str) -> None:
        named = {"NEVER": math.inf, "INIT": self._engine.model.start_s}
        self._loop.pause_at_s = named[label] if label in named else self._engine.zone.instant(label)

    def _global(self, style: str, name: str, value: str) -> Reply:
        if not (text := self._get_global(name)):
            return replies.failure(style, {"error": "globalvar not found", "query": name})
        if value and name == "pauseat":
            self._pause_at(value)
        elif value:
            allowed = name in _SETTABLE_GLOBALS and re.fullmatch(_SETTABLE_GLOBALS[name], value)
            if not (allowed and self._engine.set_global(name, value)):
                return Reply(HTTPStatus.FORBIDDEN, f"{name} cannot be set to that over HTTP: use -D\n", "text/plain")
        return replies.global_value(style, name, text.strip('"'))

    def _get_global(self, name: str) -> str:
        if name == "mainloop_state":
            return self._loop.state
        if name == "pauseat":
            if self._loop.pause_at_s > self._engine.model.stop_s:
                return "NEVER"
            return f"{datetime.fromtimestamp(self._loop.pause_at_s, self._engine.zone.zone):%Y-%m-%d %H:%M:%S %Z}"
        return self._engine.get_global(name) if _GLOBAL_NAME.fullmatch(name) else ""

    def _resolve(self, reference: str) -> str:
        """Stock has initialised its objects by the time that a client sees them."""
        if name := self._objects.resolve(reference):
            self._loop.start()
        return name

    def _property(self, style: str, reference: str, query: str, value: str) -> Reply:
        if not (name := self._resolve(reference)):
            return replies.failure(style, {"error": "object not found", "query": reference})
        if query.startswith("*") and style != "raw":
            if query not in ("*", "*[tuple]", "*[dict]"):
                return replies.failure(style, {"error": "invalid '*' query format", "query": query})
            return replies.all_properties(style, query == "*[dict]", self._objects.everything(name))
        prop = query.partition("[")[0]
        failure = {"error": "property not found", "object": reference, "property": prop}
        with _logging_failure():
            text = self._objects.read(name, query)
            if value:
                failure |= {"error": "property write failed", "value": value}
                self._objects.write(name, prop, value)
            described = self._engine.describe(name, prop) if prop == query else None
            return replies.property_value(style, reference, prop, described.kind if described else "", text)
        return replies.failure(style, failure)

    def _read(self, query: str) -> Iterator[dict[str, str]]:
        for address in filter(None, query.split(";")):
            with _logging_failure():
                reference, prop = self._objects.split(address)
                text = self._objects.read(self._resolve(reference), prop)
                yield {"object": reference, "property": prop, "value": text}

    def _modify(self, query: str) -> Reply:
        for assignment in filter(None, query.split(";")):
            with _logging_failure():
                address, _, value = assignment.partition("=")
                reference, prop = self._objects.split(address)
                self._objects.write(self._resolve(reference), prop, value)
        return Reply(HTTPStatus.OK)


@contextmanager
def _logging_failure() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        # The text is partly a client's, so it must not forge lines or drive a terminal.
        logging.getLogger(__name__).error("%s", str(error)[:_LONGEST_LOG_LINE].encode("unicode_escape").decode())
