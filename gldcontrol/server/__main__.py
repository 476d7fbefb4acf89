"""The engine's process: `python -m gldcontrol.server HOST PORT [--supervised] [--forking]` in a prepared folder."""

import logging
import os
import sys
from pathlib import Path
from threading import Thread
from typing import Any

from gldcontrol.core.processes import die_with_parent
from gldcontrol.server.patches.huge_pages import restart_with_huge_pages


def main(host: str, port: int, supervised: bool, forks_afterwards: bool) -> int:
    """Serve the model. With `forks_afterwards`, a shutdown leaves the engine waiting to fork a server for each run."""
    restart_with_huge_pages()  # This comes before any slow import, which would otherwise be done twice.
    die_with_parent()
    from gldcontrol.server.access import take_token

    token = take_token(host)  # Before the engine is imported.
    logging.basicConfig(format="%(levelname)s: %(message)s")
    from gldcontrol.errors import InputError
    from gldcontrol.glm.prepared import PORT_FILE, SHORTCUTS_FILE, PreparedModel
    from gldcontrol.server.app import Application, listen
    from gldcontrol.server.engine import WheelEngine
    from gldcontrol.server.first_values import first_values
    from gldcontrol.server.forking import fork_on_request
    from gldcontrol.server.mainloop import EngineThread, MainLoop
    from gldcontrol.server.read_back import reading_back

    # Bind first, so that a busy port is known before a long load.
    try:
        server = listen(host, port)
    except OSError as error:
        print(f"ERROR: cannot listen on {host}:{port}: {str(error).rpartition('] ')[2].rstrip(')')}", file=sys.stderr)
        return 2
    try:
        engine = WheelEngine(PreparedModel.read(Path()), supervised)
    except InputError:
        return 2
    engine.first_values = first_values(engine)
    engine.initialising = lambda: reading_back(engine)
    loop = MainLoop(engine)
    Path(SHORTCUTS_FILE).write_text(" ".join(engine.patcher.applied), encoding="ascii")

    def serve(server: Any, token: str) -> None:
        engine_thread = EngineThread()
        server.wsgi_app = application = Application(loop, engine_thread.call, token)
        Thread(target=server.serve, daemon=True).start()
        Path(PORT_FILE).write_text(f"{server.bind_addr[1]}\n", encoding="ascii")
        engine_thread.work(loop, application.is_replying)

    serve(server, token)
    if forks_afterwards and not engine.failure:
        server.stop()  # No thread may hold a lock at the fork.
        token = fork_on_request()
        die_with_parent()
        loop.reopen()
        serve(listen(host, port), token)
    engine.exit()
    return 1 if engine.failure else 0


if __name__ == "__main__":
    try:
        status = main(sys.argv[1], int(sys.argv[2]), "--supervised" in sys.argv[3:], "--forking" in sys.argv[3:])
    except BaseException:
        sys.excepthook(*sys.exc_info())
        status = 1
    sys.stderr.flush()
    os._exit(status)  # The HTTP server's threads would hold up an ordinary exit.
