import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import gldcontrol
from gldcontrol.cli.options import Out
from gldcontrol.core.processes import start_python
from gldcontrol.errors import RunError

_HOUSES, _WARM_UP_S = 12, 3600


def demo(out: Out = None) -> None:
    """Compare a day of an example feeder with and without control."""
    from gldcontrol.cli.summary import print_comparison
    from gldcontrol.generate import write_study
    from gldcontrol.results.folder import claim_folder

    _show_only_warnings()
    folder = claim_folder(out, "demo")
    write_study(folder / "study", _HOUSES)
    for scenario in (folder / "study" / name for name in ("baseline.toml", "frc.toml")):
        text = scenario.read_text("utf-8")
        if "warm_up" not in text:
            scenario.write_text(text.replace("\n\n[simulator]", f"\nwarm_up = {_WARM_UP_S}\n\n[simulator]", 1), "utf-8")
    print(
        f"One summer day of {_HOUSES} synthetic houses in GridLAB-D, without control and under NIST's FRC\n", flush=True
    )
    with _running_beside(folder / "study" / "baseline.toml", folder / "baseline"):
        gldcontrol.run(folder / "study" / "frc.toml", folder / "frc")

    from gldcontrol.results.report import REPORT, write_report

    runs = [folder / "baseline", folder / "frc"]
    print_comparison({run.name: run for run in runs})
    write_report(runs, folder / REPORT)
    print(f"\nresults, and the study to edit: {folder}\nthe comparison, for a browser:  {folder / REPORT}")


def _show_only_warnings() -> None:
    """Notes on how the example's model was read would only distract."""
    logging.getLogger("gldcontrol").addFilter(lambda record: record.levelno >= logging.WARNING)


@contextmanager
def _running_beside(scenario: Path, out: Path) -> Iterator[None]:
    """Run a scenario in a second process while the block runs, and then wait for it."""
    script = "from gldcontrol.cli import demo, main; demo._prepare_second_process(); main()"
    command = ["-c", script, "run", str(scenario), "--out", str(out)]
    pipe = subprocess.PIPE
    # In its own process group it misses Ctrl-C, and so is interrupted only once: when its input closes.
    with start_python(command, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe) as child:
        assert child.stdin is not None
        assert child.stderr is not None
        try:
            yield
            messages = child.stderr.read().decode(errors="replace")
            child.wait()
        except BaseException:
            child.stdin.close()
            child.stderr.read()
            child.wait()
            raise
    if child.returncode:
        raise RunError(f"{scenario}: {messages.strip().removeprefix('error: ') or 'the run was killed'}")
    sys.stderr.write(messages)


def _prepare_second_process() -> None:
    """Have this process interrupt itself when its input closes, which happens however the parent ends."""

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    _show_only_warnings()
