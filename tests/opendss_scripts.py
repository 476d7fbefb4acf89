"""Small synthetic circuits for the tests of reading and importing, and functions that fail in a child process."""

import os
import time
from pathlib import Path

FEEDER = """\
Clear
New Circuit.small basekv=12.47 pu=1.0 bus1=source MVAsc3=200 MVAsc1=210
New Linecode.wire nphases=3 r1=0.3 x1=0.6 r0=0.7 x0=1.9 c1=3 c0=1.5 units=km
New Line.trunk bus1=source bus2=middle linecode=wire length=2 units=km
New Line.branch bus1=middle bus2=end linecode=wire length=1 units=km
"""
SERVICE = """\
New Transformer.pole phases=1 windings=3 buses=[end.1.0 low.1.0 low.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
~ %rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36
"""
BASES = "Set voltagebases=[12.47 0.208]\nCalcvoltagebases\n"


def write_script(folder: Path, text: str, name: str = "Master.dss", encoding: str = "utf-8") -> Path:
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def crash(progress):
    progress("Master.dss, line 7")
    os._exit(11)


def hang(progress):
    time.sleep(600)
