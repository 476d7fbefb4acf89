"""PV, storage and generators, each with the power that it has in the snapshot of OpenDSS.

PV and storage become the engine's inverters, which a controller can drive. Those lie from line to neutral on one or
three phases, or across a 240 V service. Any other connection, and every generator, becomes a load of negative power.
"""

from collections.abc import Iterator
from math import inf
from typing import Any

from gldcontrol.opendss.connections import Branch, Unconnectable, branches_of, drawn_va, placement
from gldcontrol.opendss.loads import Term, add_load
from gldcontrol.opendss.model import ImportedModel, Value
from gldcontrol.opendss.shapes import Shapes, shaped

_FULL_SUN_W_PER_SF = 92.902
"""It is 1,000 W/m², at which panels are rated."""
_PANEL_EFFICIENCY = 0.2
"""Any value would do, since the area is chosen to give the rated power."""
_NO_TEMPERATURE_EFFECT = 1e-12
"""The engine replaces a coefficient of 0 with its default."""
_NEGLIGIBLE_VARS = 1e-4
"""As a share of an inverter's rating."""
_AS_LOAD = "it became a load of constant power, which no controller can drive"


def convert_generation(dss: Any, model: ImportedModel, shapes: Shapes) -> None:
    for kind, convert in (
        ("PVSystem", _pv),
        ("Storage", _storage),
        ("Generator", _generator),
        ("IndMach012", _machine),
    ):
        for name in enabled_elements(dss, kind):
            solved_kw = drawn_va(dss).real / 1000
            try:
                is_delta = dss.Properties.Value("conn").lower() in ("delta", "ll")
                convert(dss, model, shapes, name, branches_of(dss, model, is_delta))
            except Unconnectable as reason:
                model.omit(name, str(reason), solved_kw)


def enabled_elements(dss: Any, kind: str) -> Iterator[str]:
    """Make each enabled element of a class the active one in turn, and yield its full name."""
    dss.Circuit.SetActiveClass(kind)
    for name in dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ():
        dss.Circuit.SetActiveElement(f"{kind}.{name}")
        if dss.CktElement.Enabled():
            yield f"{kind}.{name}"


def _number(dss: Any, name: str) -> float:
    return float(dss.Properties.Value(name))


def _player(dss: Any, shapes: Shapes, snapshot_kw: float, cut_out: float = -inf) -> str:
    yearly, daily = dss.Properties.Value("yearly"), dss.Properties.Value("daily")
    return shapes.player(yearly=yearly, daily=daily, snapshot_kw=snapshot_kw, cut_out=cut_out)


def _add_constant_power(
    model: ImportedModel, element: str, branches: list[Branch], taken_va: complex, player: str = ""
) -> None:
    terms = {branch: [Term(taken_va / len(branches), 0)] for branch in branches}
    add_load(model, element.lower(), terms, branches[0].nominal_v, player, "generation")


def _add_inverter(
    dss: Any, model: ImportedModel, element: str, branches: list[Branch], real_w: Value, reactive_var: Value
) -> str:
    """Add an inverter behind a meter of its own and return its name, or nothing if the engine has none that fits."""
    conductors = sorted(branch.conductors for branch in branches)
    bus = dss.CktElement.BusNames()[0].partition(".")[0].lower()
    is_grounded = all(model.terminals[bus, node].is_grounded for node in (1, 2, 3) if (bus, node) in model.terminals)
    if conductors in (["12"], ["1", "2"]):
        kind, where, phase_count = "triplex_meter", placement(model, branches), 1
    elif is_grounded and conductors in (["A"], ["B"], ["C"], ["A", "B", "C"], ["AB", "AC", "BC"]):
        phases = "ABCN" if len(branches) == 3 else f"{conductors[0]}N"
        kind, where, phase_count = "meter", placement(model, branches) | {"phases": phases}, len(branches)
    else:
        return ""
    model.modules.append("generators")
    meter = model.add(kind, f"{element.lower()}_meter", **where, groupid="generation")
    return model.add(
        "inverter",
        f"{element.lower()}_inverter",
        parent=meter.name,
        phases=where["phases"],
        generator_status="ONLINE",
        inverter_type="FOUR_QUADRANT",
        four_quadrant_control_mode="CONSTANT_PQ",
        rated_power=1000 * _number(dss, "kva") / phase_count,
        inverter_efficiency=1.0,
        P_Out=real_w,
        Q_Out=reactive_var,
    ).name


def _pv(dss: Any, model: ImportedModel, shapes: Shapes, element: str, branches: list[Branch]) -> None:
    given_va = -drawn_va(dss)
    variables = dict(zip(dss.CktElement.AllVariableNames(), dss.CktElement.AllVariableValues(), strict=False))
    peak_w, rating_va = 1000 * _number(dss, "pmpp"), 1000 * _number(dss, "kva")
    ceiling_w = min(peak_w * _number(dss, "%pmpp") / 100, rating_va)
    available_w = 1000 * variables["PanelkW"] * variables["Efficiency"]
    if given_va.real < 0.999 * available_w and given_va.real > 0:  # Its rating or a control holds it back.
        ceiling_w = given_va.real
    else:
        available_w = given_va.real
    cut_out = _number(dss, "%cutout") / 100 * rating_va / max(1000 * variables["PanelkW"], 1)
    player = _player(dss, shapes, snapshot_kw=1.0, cut_out=round(cut_out, 2))
    dss.Circuit.SetActiveElement(element)
    if not player:
        model.omit(element, "it has no daily or yearly shape, so it gives the same power by day and by night")
    real_w: Value = ceiling_w
    reactive_var: Value = 0.0
    if abs(given_va.imag) > _NEGLIGIBLE_VARS * rating_va:
        # The engine limits the VA, and not only the watts, to what the panels give. So they must cover the vars too.
        real_w, reactive_var = shaped(player, given_va.real), shaped(player, given_va.imag)
        available_w = max(available_w, abs(given_va))
        if player:
            model.omit(element, "it keeps the power factor of the snapshot at every hour")
    if not (inverter := _add_inverter(dss, model, element, branches, real_w, reactive_var)):
        _add_constant_power(model, element, branches, -given_va, player)
        model.omit(element, _AS_LOAD)
        return
    model.add(
        "solar",
        element.lower(),
        parent=inverter,
        panel_type="SINGLE_CRYSTAL_SILICON",
        SOLAR_TILT_MODEL="PLAYERVALUE",
        efficiency=_PANEL_EFFICIENCY,
        area=peak_w / (_PANEL_EFFICIENCY * _FULL_SUN_W_PER_SF),
        Rated_Insolation=_FULL_SUN_W_PER_SF,
        soiling=1.0,
        derating=1.0,
        Pmax_temp_coeff=_NO_TEMPERATURE_EFFECT,
        Insolation=shaped(player, _FULL_SUN_W_PER_SF * available_w / peak_w if peak_w else 0.0),
    )


def _storage(dss: Any, model: ImportedModel, shapes: Shapes, element: str, branches: list[Branch]) -> None:
    given_va = -drawn_va(dss)
    is_idle = dss.Properties.Value("state").lower().startswith("i")
    if any(dss.Properties.Value(key) for key in ("yearly", "daily", "duty")) or not is_idle:
        model.omit(element, "its dispatch is left out, so it keeps its power of the snapshot until it is full or empty")
    inverter = _add_inverter(dss, model, element, branches, 0.0 if is_idle else given_va.real, round(given_va.imag))
    if not inverter:
        _add_constant_power(model, element, branches, -given_va)
        model.omit(element, f"{_AS_LOAD}, and which is never full or empty")
        return
    if is_idle and abs(given_va.real) >= 1:  # OpenDSS draws the idling losses from the feeder.
        _add_constant_power(model, f"{element}_idling", branches, complex(-given_va.real))
    capacity_kwh = _number(dss, "kwhrated")
    model.add(
        "battery",
        element.lower(),
        parent=inverter,
        use_internal_battery_model="true",
        battery_type="LI_ION",
        nominal_voltage=480,
        battery_capacity=1000 * capacity_kwh,
        round_trip_efficiency=_number(dss, "%effcharge") * _number(dss, "%effdischarge") / 1e4,
        state_of_charge=_number(dss, "kwhstored") / capacity_kwh if capacity_kwh else 0.0,
    )


def _generator(dss: Any, model: ImportedModel, shapes: Shapes, element: str, branches: list[Branch]) -> None:
    taken_va = drawn_va(dss)
    if (number := dss.Properties.Value("model")) != "1":
        model.omit(element, f"its model {number} became the constant watts and vars of the snapshot")
    is_fixed = dss.Properties.Value("status").lower().startswith("f")
    player = "" if is_fixed else _player(dss, shapes, -taken_va.real / 1000)
    _add_constant_power(model, element, branches, taken_va, player)


def _machine(dss: Any, model: ImportedModel, shapes: Shapes, element: str, branches: list[Branch]) -> None:
    model.omit(element, "the induction machine became the constant, balanced watts and vars of the snapshot")
    _add_constant_power(model, element, branches, drawn_va(dss))
