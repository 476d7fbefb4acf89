"""An engine that has warmed up and now only forks. Each copy, a branch, serves a run in a folder of its own."""

import json
import os
import shutil
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path

from gldcontrol.glm.prepared import FORK_SOCKET, PORT_FILE

_REQUEST_BYTES = 1 << 16


def fork_on_request() -> str:
    """Returns only in a branch, with its token. A request brings the branch's standard input and its log."""
    assert sys.platform != "win32"
    Path(PORT_FILE).unlink()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The system reaps our children.
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{FORK_SOCKET}.new")
        listener.listen()
        Path(f"{FORK_SOCKET}.new").rename(FORK_SOCKET)
        while True:
            with listener.accept()[0] as client:
                request, streams, _, _ = socket.recv_fds(client, _REQUEST_BYTES, 2)
                if request == b"end":
                    os._exit(0)
                if len(streams) == 2 and not os.fork():
                    listener.close()
                    _fork_and_watch(client, streams)
                    folder, token = json.loads(request)
                    _move_to(Path(folder))
                    return str(token)
                for stream in streams:
                    os.close(stream)


def _fork_and_watch(client: socket.socket, streams: list[int]) -> None:
    """Only a parent learns how a process ended, so this one stays behind to tell the client."""
    assert sys.platform != "win32"
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if branch := os.fork():
        with suppress(OSError):
            client.sendall(b"%d\n" % branch)
            client.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(branch, 0)[1]))
        os._exit(0)
    for standard, stream in enumerate([*streams, streams[1]]):
        os.dup2(stream, standard)


def _move_to(folder: Path) -> None:
    """Go on in a copy of the working folder. An open file would otherwise share its offset with every branch."""
    assert sys.platform != "win32"
    import fcntl

    by_inode = {}
    for path in (path for path in Path().rglob("*") if path.is_file()):
        status = path.stat()
        by_inode[status.st_dev, status.st_ino] = folder / path
        if not (folder / path).exists():  # The run has written the inputs itself.
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / path)
    for descriptor in [int(path.name) for path in Path("/dev/fd").iterdir()]:
        try:
            status = os.fstat(descriptor)
        except OSError:  # It was that of the listing.
            continue
        if copy := by_inode.get((status.st_dev, status.st_ino)):
            reopened = os.open(copy, fcntl.fcntl(descriptor, fcntl.F_GETFL) & (os.O_ACCMODE | os.O_APPEND))
            os.lseek(reopened, os.lseek(descriptor, 0, os.SEEK_CUR), os.SEEK_SET)
            os.dup2(reopened, descriptor)
            os.close(reopened)
    os.chdir(folder)
