"""Forking an engine that has warmed up, so that each run gets a copy of its state.

The warm engine solves nothing more, and only listens on a Unix socket. A request names the run's folder, and brings
three open files: the fork's standard input, its log and its end of the run's channel. The engine then forks twice. The
child stays behind to report the exit status, and the grandchild serves the run. `simulators/warm_engines.py` is the
client's side of this.
"""

import os
import shutil
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path

from gldcontrol.glm.prepared import FORK_SOCKET

_REQUEST_BYTES = 1 << 16


def fork_on_request() -> int:
    """Fork for each request until asked to end. This returns only in a fork, with the descriptor of its channel."""
    assert sys.platform != "win32"
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The system reaps our children.
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{FORK_SOCKET}.new")
        listener.listen()
        Path(f"{FORK_SOCKET}.new").rename(FORK_SOCKET)
        while True:
            with listener.accept()[0] as client:
                request, streams, _, _ = socket.recv_fds(client, _REQUEST_BYTES, 3)
                if request == b"end":
                    os._exit(0)
                if len(streams) == 3 and not os.fork():
                    listener.close()
                    _fork_and_watch(client, *streams)
                    _continue_in(Path(os.fsdecode(request)))
                    return streams[2]
                for stream in streams:
                    os.close(stream)


def _fork_and_watch(client: socket.socket, standard_input: int, log: int, channel: int) -> None:
    """Fork again and return in the child. Only a parent learns how a process ended, so it stays to tell the client."""
    assert sys.platform != "win32"
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if pid := os.fork():
        os.close(channel)  # The client learns of a crash from the closing of the channel.
        with suppress(OSError):
            client.sendall(b"%d\n" % pid)
            client.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)
    os.set_inheritable(channel, False)
    for descriptor, stream in enumerate((standard_input, log, log)):
        os.dup2(stream, descriptor)


def _continue_in(folder: Path) -> None:
    """Continue in a copy of the working folder, and reopen each open file there, since forks share a file's offset."""
    assert sys.platform != "win32"
    import fcntl

    copy_of_inode = {}
    for path in (path for path in Path().rglob("*") if path.is_file()):
        status = path.stat()
        copy_of_inode[status.st_dev, status.st_ino] = folder / path
        if not (folder / path).exists():  # The run has written the inputs itself.
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / path)
    for descriptor in [int(path.name) for path in Path("/dev/fd").iterdir()]:
        try:
            status = os.fstat(descriptor)
        except OSError:  # This descriptor belonged to the listing itself, and is closed by now.
            continue
        if copy := copy_of_inode.get((status.st_dev, status.st_ino)):
            reopened = os.open(copy, fcntl.fcntl(descriptor, fcntl.F_GETFL) & (os.O_ACCMODE | os.O_APPEND))
            os.lseek(reopened, os.lseek(descriptor, 0, os.SEEK_CUR), os.SEEK_SET)
            os.dup2(reopened, descriptor)
            os.close(reopened)
    os.chdir(folder)
