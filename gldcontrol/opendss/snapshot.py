"""The solution of OpenDSS from which an import starts: a snapshot, in which each load has its nominal power."""

from math import sqrt
from typing import Any

import numpy as np

from gldcontrol.errors import InputError
from gldcontrol.limits import OPENDSS_NODES

_CONTROLS_OFF, _CONTROLS_STATIC = -1, 0
_TOO_MANY_CONTROL_ITERATIONS = 485
_ITERATIONS = 200
"""Of the power flow and of the controls. The defaults of OpenDSS are too few for the IEEE 8500-node feeder."""
_TOLERANCE_PU = 1e-7
"""Of the last solution. The default of 1e-4 would show among the errors of the import."""


def solve_as_scripted(dss: Any) -> bool:
    """Solve a snapshot, and say whether the controls came to rest."""
    from opendssdirect import DSSException

    solution = dss.Solution
    solution.MaxIterations(max(solution.MaxIterations(), _ITERATIONS))
    solution.MaxControlIterations(max(solution.MaxControlIterations(), _ITERATIONS))
    if solution.ControlMode() != _CONTROLS_OFF:
        solution.ControlMode(_CONTROLS_STATIC)
    try:
        dss.Text.Command("solve")
    except DSSException as error:
        if error.args[0] != _TOO_MANY_CONTROL_ITERATIONS:
            raise
        return False
    return True


def solve_snapshot(dss: Any, notes: list[str]) -> bool:
    """Solve the finished circuit, with a voltage base on each live bus. Say whether its controls are on."""
    dss.Text.Command("makebuslist")
    if (nodes := dss.Circuit.NumNodes()) > OPENDSS_NODES:
        raise InputError(f"the circuit has {nodes:,} nodes, which is past the limit of {OPENDSS_NODES:,}")
    if not all(_bases_kv(dss)):
        _complete_voltage_bases(dss)
    controls_act = bool(dss.Solution.ControlMode() != _CONTROLS_OFF)
    if not solve_as_scripted(dss):
        notes.append("The controls do not come to rest in OpenDSS, so the import starts from their last positions.")
    dss.Solution.ControlMode(_CONTROLS_OFF)
    scripted_tolerance = dss.Solution.Convergence()
    for tolerance in (min(_TOLERANCE_PU, scripted_tolerance), scripted_tolerance):
        dss.Solution.Convergence(tolerance)
        dss.Text.Command("solve")
        if dss.Solution.Converged() and np.isfinite(dss.Circuit.AllBusVMag()).all():
            return controls_act
    raise InputError(f"the power flow does not converge in OpenDSS, in {dss.Solution.MaxIterations()} iterations")


def _bases_kv(dss: Any) -> list[float]:
    bases = []
    for index in range(dss.Circuit.NumBuses()):
        dss.Circuit.SetActiveBusi(index)
        bases.append(dss.Bus.kVBase())
    return bases


def _complete_voltage_bases(dss: Any) -> None:
    """Give each bus that lacks a base the nearest of the sources' and windings' ratings."""
    given = dict(zip(dss.Circuit.AllBusNames(), _bases_kv(dss), strict=True))
    line_to_line_kv = {base * sqrt(3) for base in given.values() if base}
    line_to_line_kv |= {source.BasekV() * (sqrt(3) if source.Phases() == 1 else 1) for source in dss.Vsources}
    for transformer in dss.Transformers:
        is_single_phase = dss.CktElement.NumPhases() == 1
        buses = dss.CktElement.BusNames()
        for winding, bus in enumerate(buses, 1):
            transformer.Wdg(winding)
            is_across_phases = len({"1", "2", "3"}.intersection(bus.split(".")[1:3])) == 2
            line_to_line_kv.add(transformer.kV() * (sqrt(3) if is_single_phase and not is_across_phases else 1))
    # Ratings such as 2.4 kV to neutral and 4.16 kV between lines are one level.
    levels: list[float] = []
    for kv in sorted(line_to_line_kv, key=lambda kv: (len(f"{kv:.6g}"), kv)):
        if all(abs(kv - level) > 0.02 * level for level in levels):
            levels.append(kv)
    dss.Settings.VoltageBases(levels)
    dss.Text.Command("calcvoltagebases")
    for bus, base_kv in given.items():
        if base_kv:
            dss.Text.Command(f'setkvbase bus="{bus}" kvln={base_kv!r}')
