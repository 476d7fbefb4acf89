"""An import from start to end: OpenDSS reads the script, we write the model, and the engine solves what was written."""

import cmath
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gldcontrol.core.extras import require_extra
from gldcontrol.errors import InputError, RunError, some_of
from gldcontrol.formats.cells import csv_text
from gldcontrol.generate.study import write_files
from gldcontrol.opendss.conversion import convert_script
from gldcontrol.opendss.isolation import call_in_child
from gldcontrol.opendss.model import Omission
from gldcontrol.opendss.proof import Proof, addresses_to_read, prove
from gldcontrol.server.first_solution import read_first_solution

MODEL_FILE, VOLTAGES_FILE, OMISSIONS_FILE = "feeder.glm", "voltages.csv", "omissions.csv"


@dataclass(frozen=True)
class FeederImport:
    """An imported feeder, and how well it agrees with OpenDSS."""

    model_path: Path
    proof: Proof
    omissions: list[Omission]
    """What the model lacks, or holds only approximately."""
    ignored: Counter[str]
    """How often each of the script's commands, options or properties was not obeyed."""
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        return self.proof.warnings

    def lines(self) -> list[str]:
        """The summary that `gldcontrol import` prints."""
        proof, compared = self.proof, self.proof.voltages.dropna(subset="error_pu")
        between_lines = int((compared["against_node"] > 0).sum())
        lines = [
            f"Voltage error at {len(compared):,} nodes"
            + (f" ({between_lines:,} of them ungrounded, and so from line to line)" if between_lines else "")
            + f": mean {proof.mean_error_pu:.6f} pu, largest {proof.largest_error_pu:.6f} pu",
            f"{'':18}{'OpenDSS':>12}{'GridLAB-D':>12}{'Error':>11}",
            _row("Head power, kW", proof.opendss_head_kva.real, proof.gridlabd_head_kva.real, proof.head_error),
            _row("Head power, kvar", proof.opendss_head_kva.imag, proof.gridlabd_head_kva.imag),
            _row("Losses, kW", proof.opendss_losses_kw, proof.gridlabd_losses_kw, proof.loss_error),
            *self.notes,
        ]
        if self.ignored:
            lines.append(f"Not obeyed in the script: {', '.join(sorted(self.ignored))}.")
        by_reason = defaultdict(list)
        for omission in self.omissions:
            by_reason[omission.reason].append(omission)
        if by_reason:
            lines.append(f"Left out or approximated, as {OMISSIONS_FILE} lists in full:")
        for reason, alike in by_reason.items():
            power = f" ({sum(each.kw for each in alike):,.1f} kW)" if any(each.kw for each in alike) else ""
            lines.append(f"  {some_of([each.element for each in alike])}{power}: {reason}")
        return lines


def _row(title: str, opendss: float, gridlabd: float, error: float | None = None) -> str:
    return f"{title:18}{opendss:12,.2f}{gridlabd:12,.2f}" + ("" if error is None else f"{100 * error:+9.3f} %")


def import_feeder(master: Path | str, out: Path | str) -> FeederImport:
    """Convert an OpenDSS circuit to `feeder.glm` in the folder `out`, and prove it against the solution of OpenDSS.

    The folder also gets `voltages.csv`, `omissions.csv` and the files of the load shapes. None is ever overwritten.
    """
    master, out = Path(master).absolute(), Path(out)
    require_extra("opendss", "Importing an OpenDSS circuit", "opendssdirect")
    if taken := [name for name in (MODEL_FILE, VOLTAGES_FILE, OMISSIONS_FILE) if (out / name).exists()]:
        raise InputError(f"{out} already has {some_of(taken)}: choose another folder")
    conversion = call_in_child("OpenDSS", convert_script, master)
    model = conversion.model
    omissions = pd.DataFrame(model.omissions, columns=list(Omission._fields))
    write_files(
        out,
        {
            MODEL_FILE: model.text(),
            OMISSIONS_FILE: csv_text(omissions, index=False, digits=9),
            **conversion.shape_files,
        },
    )
    addresses = addresses_to_read(model)
    try:
        values = call_in_child("GridLAB-D", read_first_solution, out.absolute() / MODEL_FILE, addresses)
        if not all(map(cmath.isfinite, values)):
            raise RunError(f"{MODEL_FILE} has no solution in GridLAB-D: its voltages are not finite")
    except RunError as error:
        raise RunError(f"{error}\nthe model in {out} is not proven; {OMISSIONS_FILE} says what it lacks") from None
    proof = prove(model, conversion.reference, dict(zip(addresses, values, strict=True)))
    write_files(out, {VOLTAGES_FILE: csv_text(proof.voltages, index=False, digits=9)})
    return FeederImport(out / MODEL_FILE, proof, model.omissions, conversion.ignored, conversion.notes)
