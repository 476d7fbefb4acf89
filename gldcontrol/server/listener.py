"""The HTTP server around the application."""

from typing import Any

from cheroot.wsgi import Gateway_10, Server

from gldcontrol.server.access import MAX_BODY_BYTES, MAX_HEADER_BYTES
from gldcontrol.server.app import CLOSE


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
