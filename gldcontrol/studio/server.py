"""The studio's HTTP server, and who may use it.

A model can run commands, so whoever gets in can do all that the studio's user can.
"""

import secrets
import threading
import webbrowser
from collections.abc import Iterable
from contextlib import suppress
from hmac import compare_digest
from pathlib import Path
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from cheroot.wsgi import Server

from gldcontrol.core.confinement import confine_to
from gldcontrol.errors import InputError
from gldcontrol.runner.interrupts import Interrupts
from gldcontrol.studio.app import create_app
from gldcontrol.studio.jobs import Queue
from gldcontrol.studio.workspace import Workspace


def guarded(app: WSGIApplication, token: str, port: int) -> WSGIApplication:
    """The token begins every path. A cookie would also go to any other server on this machine."""
    hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}

    def refusal(environ: WSGIEnvironment, given: str) -> str:
        if (host := environ.get("HTTP_HOST")) not in hosts:
            return "The studio answers only at 127.0.0.1."
        if environ.get("HTTP_ORIGIN", f"http://{host}") != f"http://{host}":
            return "The studio does not answer other sites."
        if not compare_digest(given.encode(), token.encode()):
            return "Open the whole address that gldcontrol studio printed. It is new each time."
        return ""

    def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        given, _, rest = environ.get("PATH_INFO", "").removeprefix("/").partition("/")
        if reason := refusal(environ, given):
            start_response("403 Forbidden", [("Content-Type", "text/plain"), ("Content-Length", str(len(reason)))])
            return [reason.encode()]
        return app(environ | {"SCRIPT_NAME": f"/{token}", "PATH_INFO": f"/{rest}"}, start_response)

    return application


_MOST_HEADER_BYTES = 65536


def serve_studio(folder: Path, port: int, open_browser: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be the studio's folder ({error.strerror})") from None
    confine_to(folder)
    workspace, token = Workspace(folder), secrets.token_urlsafe(32)
    server = Server(("127.0.0.1", port), None, numthreads=12, request_queue_size=64, shutdown_timeout=1)
    server.max_request_header_size = _MOST_HEADER_BYTES
    try:
        server.prepare()
    except OSError:
        raise InputError(f"port {port} is taken or not allowed: choose another with --port") from None
    try:
        port = int(server.bind_addr[1])
        server.wsgi_app = guarded(create_app(workspace), token, port)
        Queue(workspace).wake()
        address = f"http://127.0.0.1:{port}/{token}/"
        with Interrupts().caught(), suppress(KeyboardInterrupt):
            print(f"the studio for {workspace.root} is at\n  {address}", flush=True)
            print("Ctrl-C closes it, and its runs go on", flush=True)
            if open_browser:
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            server.serve()
    finally:
        server.stop()
