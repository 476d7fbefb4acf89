"""The process that works through the queue, one job at a time, and ends when none is waiting."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from gldcontrol.studio.commands import start_command
from gldcontrol.studio.jobs import COMPLETE, FAILED, RUNNING, STOPPED, WAITING, Queue, QueuedRun
from gldcontrol.studio.workspace import Workspace

_POLL_S = 0.1
_INTERRUPTED = 130


def work(queue: Queue) -> None:
    lock = queue.worker_lock()
    # Looking again after letting go catches a job that came in the meantime.
    while jobs := queue.jobs():
        if not any(job.state == WAITING for job in jobs):
            return
        # The studio holds the lock for an instant whenever it asks if there is a worker.
        for _ in range(5):
            if lock.acquire():
                break
            time.sleep(_POLL_S)
        else:
            return
        try:
            for job in queue.jobs():
                if job.state == RUNNING:  # Its worker has died.
                    job.state = STOPPED
                    queue.write(job)
            while waiting := [job for job in queue.jobs() if job.state == WAITING]:
                _carry_out(queue, waiting[0])
        finally:
            lock.release()


def _carry_out(queue: Queue, job: QueuedRun) -> None:
    job.state, stopping = RUNNING, False
    queue.write(job)
    with (
        queue.file(job, "log").open("wb") as log,
        start_command(queue.workspace, queue.command_of(job), stdout=log, stderr=log) as child,
    ):
        while child.returncode is None:
            if not stopping and (stopping := queue.file(job, "stop").exists()):
                child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_S)
    is_stopped = stopping or child.returncode == _INTERRUPTED
    job.state = COMPLETE if not child.returncode else STOPPED if is_stopped else FAILED
    queue.write(job)


if __name__ == "__main__":
    work(Queue(Workspace(Path(sys.argv[1]))))
