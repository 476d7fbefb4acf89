"""Shunt capacitors, in the state that OpenDSS found, and their controls."""

from math import pi, sqrt
from typing import Any

from gldcontrol.opendss.connections import Branch, Unconnectable, branches_between, bus_name, by_object, placement
from gldcontrol.opendss.loads import Term, add_load, numbers_of
from gldcontrol.opendss.model import GlmObject, ImportedModel, Value

_CURRENT, _VOLTAGE, _KVAR = 0, 1, 2
_STAYS = "so the capacitor stays as OpenDSS left it"


def convert_capacitors(dss: Any, model: ImportedModel, controls_act: bool) -> None:
    banks: dict[str, list[GlmObject]] = {}
    for capacitor in dss.Capacitors:
        name = capacitor.Name()
        if len({bus_name(terminal) for terminal in dss.CktElement.BusNames()}) == 1:  # Else it is in series.
            try:
                banks[name.lower()] = _add_bank(dss, model, name)
            except Unconnectable as reason:
                model.omit(f"Capacitor.{name}", str(reason))
    for control in dss.CapControls:
        name, bank = f"CapControl.{control.Name()}", banks.get(control.Capacitor().lower(), [])
        try:
            if not controls_act:
                raise Unconnectable("the script turns the controls off")
            if len(bank) != 1 or bank[0].properties["control"] != "MANUAL":
                raise Unconnectable("the engine switches only a whole bank, with one control, and none on a service")
            bank[0].properties |= _control(dss, model, name, bank[0])
        except Unconnectable as reason:
            model.omit(name, f"{reason}, {_STAYS}")


def _add_bank(dss: Any, model: ImportedModel, name: str) -> list[GlmObject]:
    """Add one capacitor for the steps that are closed, and one for those that are open."""
    element = dss.CktElement
    phases, conductors, nodes = element.NumPhases(), element.NumConductors(), element.NodeOrder()
    is_delta, star_points = dss.Capacitors.IsDelta(), set(nodes[conductors:])
    is_floating_wye = not is_delta and phases == 3 and len(star_points) == 1 and min(star_points) > 3
    if is_delta or is_floating_wye:
        ends = [(phase, (phase + 1) % conductors) for phase in range(phases)]
    else:
        ends = [(phase, conductors + phase) for phase in range(phases)]
    branches = branches_between(dss, model, ends)
    is_open = element.IsOpen(1, 0)
    states = [bool(state) and not is_open for state in dss.Capacitors.States()]
    if '"cmatrix"' in dss.Element.ToJSON().lower():  # Asking for a matrix that was never set reads stray memory.
        raise Unconnectable("it is given by a matrix")
    microfarads, reactors_ohm = (numbers_of(dss, f"Capacitor.{name}.{key}") for key in ("cuf", "xl"))
    siemens = {True: 0.0, False: 0.0}
    for state, microfarad, reactor_ohm in zip(states, microfarads, reactors_ohm, strict=True):
        step_siemens = 2e-6 * pi * model.frequency_hz * microfarad
        siemens[state] += step_siemens / (1 - step_siemens * reactor_ohm) / (3 if is_floating_wye else 1)
    if branches[0].is_triplex:
        terms = {branch: [Term(-1j * siemens[True], 2)] for branch in branches}
        add_load(model, f"capacitor_{name}", terms, 1.0, "", "capacitor")
        return []
    return [
        _add_capacitor(model, name, group, size, is_closed)
        for is_closed, size in siemens.items()
        for group in by_object(branches)
        if size
    ]


def _add_capacitor(model: ImportedModel, name: str, group: list[Branch], siemens: float, is_closed: bool) -> GlmObject:
    letters, rated_v = "".join(sorted(branch.suffix for branch in group)), group[0].nominal_v
    return model.add(
        "capacitor",
        f"capacitor_{name}",
        **placement(model, group),
        phases_connected=letters + ("D" if group[0].is_delta else ""),
        cap_nominal_voltage=rated_v,
        **{f"capacitor_{letter}": siemens * rated_v**2 for letter in letters},
        **{f"switch{letter}": "CLOSED" if is_closed else "OPEN" for letter in letters},
        control="MANUAL",
        control_level="INDIVIDUAL",
    )


def _control(dss: Any, model: ImportedModel, name: str, capacitor: GlmObject) -> dict[str, Value]:
    """The properties with which a capacitor follows the active control. The engine watches a single phase."""
    control = dss.CapControls
    mode, on, off = control.Mode(), control.ONSetting(), control.OFFSetting()
    if mode not in (_CURRENT, _VOLTAGE, _KVAR):
        raise Unconnectable(f"the engine has no control by {dss.Properties.Value('type').lower()}")
    if (on > off) == (mode == _VOLTAGE):
        raise Unconnectable("its settings for on and off are the wrong way round for the engine")
    watched = dss.Properties.Value("ctphase" if mode == _CURRENT else "ptphase")
    element, terminal_number = control.MonitoredObj().lower(), control.MonitoredTerm()
    dss.Circuit.SetActiveElement(element)
    bus, phases = bus_name(dss.CktElement.BusNames()[terminal_number - 1]), dss.CktElement.NumPhases()
    position = min(int(watched), phases) - 1 if watched.isdigit() else 0
    node = dss.CktElement.NodeOrder()[(terminal_number - 1) * dss.CktElement.NumConductors() + position]
    terminal = model.terminals.get((bus, node))
    if terminal is None or terminal.conductor not in str(capacitor.properties["phases_connected"]):
        raise Unconnectable("it watches a phase that its capacitor lacks")
    is_delta = "D" in str(capacitor.properties["phases"])
    volts_per_setting = control.PTRatio() / (sqrt(3) if is_delta and watched.isdigit() else 1)
    properties: dict[str, Value] = {
        "control_level": "BANK",
        "pt_phase": terminal.conductor,
        "dwell_time": max(control.Delay(), 1),
    }
    lacking = [] if watched.isdigit() else [f"it watches phase {terminal.conductor} in place of the {watched.lower()}"]
    if control.DelayOff() != control.Delay():
        lacking.append("it switches off after the same delay as on")
    if control.UseVoltOverride():
        lacking.append("it has no override for low voltage" if mode == _KVAR else "it has no override by voltage")
    if mode == _VOLTAGE:
        properties |= {"control": "VOLT", "remote_sense": terminal.object}
        properties |= {"voltage_set_low": on * volts_per_setting, "voltage_set_high": off * volts_per_setting}
    elif element not in model.links:
        raise Unconnectable(f"the model has no link for {element}")
    elif mode == _CURRENT:
        properties |= {"control": "CURRENT", "remote_sense": model.links[element]}
        properties |= {"current_set_low": off * control.CTRatio(), "current_set_high": on * control.CTRatio()}
    elif model.objects[model.links[element]].properties["to"] == terminal.object:
        raise Unconnectable("it measures the vars that flow toward the source")
    else:
        properties |= {"control": "VAR", "remote_sense": model.links[element]}
        properties |= {"VAr_set_low": 1000 * off / phases, "VAr_set_high": 1000 * on / phases}
        if control.UseVoltOverride():
            properties |= {"control": "VARVOLT", "remote_sense_B": terminal.object, "lockout_time": control.DeadTime()}
            properties |= {"voltage_set_high": control.Vmax() * volts_per_setting}
    if lacking:
        model.omit(name, ", and ".join(lacking))
    return properties
