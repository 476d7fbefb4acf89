"""The engine's process: `python -m gldcontrol.server HOST PORT` in a prepared folder, started by a supervisor."""

import os
import sys
from pathlib import Path
from threading import Thread

from gldcontrol.server.access import MAX_BODY_BYTES, MAX_HEADER_BYTES, take_token
from gldcontrol.server.lifeline import die_with_parent


def main(host: str, port: int) -> int:
    die_with_parent()
    token = take_token(host)  # Before the engine is imported.
    from cheroot.wsgi import Server

    from gldcontrol.errors import InputError
    from gldcontrol.glm.prepared import PORT_FILE, PreparedModel
    from gldcontrol.server.app import Application
    from gldcontrol.server.engine import Engine
    from gldcontrol.server.stepping import Stepper
    from gldcontrol.server.worker import Worker

    # Bind first, so that a busy port is known before a long load.
    server = Server((host, port), None, numthreads=4, request_queue_size=128, timeout=60)
    server.max_request_header_size, server.max_request_body_size = MAX_HEADER_BYTES, MAX_BODY_BYTES
    try:
        server.prepare()
    except OSError as error:
        print(f"ERROR: cannot listen on {host}:{port}: {str(error).rpartition('] ')[2].rstrip(')')}", file=sys.stderr)
        return 2
    try:
        engine = Engine(PreparedModel.read(Path()))
    except InputError:
        return 2
    worker = Worker()
    server.wsgi_app = Application(Stepper(engine), worker, token)
    Thread(target=server.serve, daemon=True).start()
    Path(PORT_FILE).write_text(f"{server.bind_addr[1]}\n", encoding="ascii")
    worker.work()
    engine.exit()
    return 0


if __name__ == "__main__":
    try:
        status = main(sys.argv[1], int(sys.argv[2]))
    except BaseException:
        sys.excepthook(*sys.exc_info())
        status = 1
    sys.stderr.flush()
    os._exit(status)  # The HTTP server's threads would hold up an ordinary exit.
