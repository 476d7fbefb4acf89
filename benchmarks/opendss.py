"""Import public OpenDSS feeders, and set each model's solution against that of OpenDSS.

    python benchmarks/opendss.py electricdss-tst/Version8/Distrib [--out DIR] [--only NAME ...]

The folder comes from github.com/dss-extensions/electricdss-tst, and is only read. The converter was written against the
feeders of `KNOWN`. Those of `UNSEEN` were first run when it was finished, and `METHOD` says what changed after that.
"""

import argparse
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from publish import Row, show, store

from gldcontrol.errors import GldcontrolError
from gldcontrol.opendss import proof
from gldcontrol.opendss.importing import FeederImport, import_feeder

KNOWN = {
    "IEEE 13": "IEEETestCases/13Bus/IEEE13Nodeckt.dss",
    "IEEE 34": "IEEETestCases/34Bus/ieee34Mod1.dss",
    "IEEE 37": "IEEETestCases/37Bus/ieee37.dss",
    "IEEE 123": "IEEETestCases/123Bus/IEEE123Master.dss",
    "IEEE 8500": "IEEETestCases/8500-Node/Master.dss",
    "European LV": "IEEETestCases/LVTestCase/Master.dss",
    "EPRI 5": "EPRITestCircuits/ckt5/Master_ckt5.dss",
    "EPRI 24": "EPRITestCircuits/ckt24/master_ckt24.dss",
    "EPRI J1": "EPRITestCircuits/epri_dpv/J1/Master_withPV.dss",
}
UNSEEN = {
    "EPRI 7": "EPRITestCircuits/ckt7/Master_ckt7.dss",
    "EPRI K1": "EPRITestCircuits/epri_dpv/K1/Master_NoPV.dss",
    "EPRI M1": "EPRITestCircuits/epri_dpv/M1/Master_NoPV.dss",
    "IEEE 9500": "IEEETestCases/ieee9500dss/ieee9500_base.dss",
    "IEEE 342": "IEEETestCases/LVTestCaseNorthAmerican/Master.dss",
    "IEEE 4 DY": "IEEETestCases/4Bus-DY-Bal/4Bus-DY-Bal.DSS",
    "IEEE 4 YY": "IEEETestCases/4Bus-YY-Bal/4Bus-YY-Bal.DSS",
    "IEEE 4 YYD": "IEEETestCases/4Bus-YYD/YYD-Master-step1.DSS",
    "Four-wire delta": "IEEETestCases/4wire-Delta/Kersting4wire_Lagging.dss",
    "Neutral-to-earth": "IEEETestCases/NEVTestCase/NEVMASTER.DSS",
}

METHOD = """
Each feeder is [imported](opendss.md), and the engine's first solution is set against that of OpenDSS at every node,
from line to line where a system is ungrounded. The time includes both solutions. IEEE 37's open-delta regulator is a
wye one that keeps its taps. What the engine's capacitor controls lack is named in each import's `omissions.csv`. No kW
of the nine known feeders is left out.

The other feeders were kept back while the converter was written. Their first run showed two gaps that have since been
closed: the neutral reactor of EPRI K1 (0.001 pu), and the bank of three-winding units in IEEE 4 YYD, behind which
nothing was imported. {failures}
"""


class Case(NamedTuple):
    name: str
    imported: FeederImport
    cpu_s: float


def measure(name: str, master: Path, out: Path) -> Case | str:
    """Import one feeder, or say why that failed."""
    before = sum(os.times()[:4])
    try:
        imported = import_feeder(master, out / name.lower().replace(" ", "-"))
    except GldcontrolError as error:
        print(f"{name} failed: {error}", flush=True)
        return f"{name}: {str(error).splitlines()[0].replace(str(master), master.name).rstrip('.')}."
    case = Case(name, imported, sum(os.times()[:4]) - before)
    print(f"{name}, in {case.cpu_s:.1f} s", *imported.lines(), *imported.warnings, sep="\n  ", flush=True)
    return case


def rows(group: str, tried: dict[str, Case | str]) -> list[Row]:
    cases = [case for case in tried.values() if isinstance(case, Case)]
    passed = [100.0 * (isinstance(case, Case) and not case.imported.warnings) for case in tried.values()]
    whole = Row(f"{group}: imported whole and without a warning, %", passed, ", ".join(tried), False, 0, at_least=100)
    proofs, names = [case.imported.proof for case in cases], ", ".join(case.name for case in cases)
    figures = [
        ("mean voltage error, pu", [each.mean_error_pu for each in proofs], 6, proof.MEAN_ERROR_PU),
        ("largest voltage error, pu", [each.largest_error_pu for each in proofs], 6, proof.LARGEST_ERROR_PU),
        ("error of the head's power, %", [100 * abs(each.head_error) for each in proofs], 3, 100 * proof.HEAD_ERROR),
        ("error of the losses, %", [100 * abs(each.loss_error) for each in proofs], 2, 100 * proof.LOSS_ERROR),
        ("CPU time of the import, s", [case.cpu_s for case in cases], 1, 60),
    ]
    return [whole] + [
        Row(f"{group}: {result}", values, "the same" if at else names, False, decimals, at_most=limit)
        for at, (result, values, decimals, limit) in enumerate(figures)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("feeders", type=Path, help="the folder that holds IEEETestCases and EPRITestCircuits")
    parser.add_argument("--out", type=Path, help="keep the imported models in this folder")
    parser.add_argument("--only", nargs="+", choices=[*KNOWN, *UNSEEN], help="import only these, and store nothing")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        cases = {
            name: measure(name, arguments.feeders / master, arguments.out or Path(scratch))
            for name, master in (KNOWN | UNSEEN).items()
            if name in (arguments.only or [name])
        }
    if arguments.only:
        return
    known, unseen = ({name: cases[name] for name in names} for names in (KNOWN, UNSEEN))
    table = rows("Known feeders", known) + rows("Other feeders", unseen)
    show(table)
    failed = [case for case in cases.values() if isinstance(case, str)]
    failures = " ".join(["These are refused, and count only in the share imported.", *failed]) if failed else ""
    command = "python benchmarks/opendss.py electricdss-tst/Version8/Distrib"
    store("opendss", "Feeders from OpenDSS", command, METHOD.format(failures=failures), table)


if __name__ == "__main__":
    main()
