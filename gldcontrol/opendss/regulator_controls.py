"""The controls of regulators: the band, line-drop compensation or a remote bus, and the delays.

The network's converter has set each tap to where OpenDSS left it. The engine's control waits out its delay before the
first change, so the model starts from those taps.
"""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from gldcontrol.opendss.connections import bus_name
from gldcontrol.opendss.model import ImportedModel, RegulatedWinding, Value

_STAYS = "so the tap stays where OpenDSS left it"


@dataclass(frozen=True)
class _Control:
    name: str
    winding: RegulatedWinding
    center_v: float
    band_v: float
    """Both are on the base of the potential transformer's secondary."""
    pt_ratio: float
    ct_primary_a: float
    compensator_v: complex
    remote_bus: str
    watched_phase: str
    delay_s: float
    tap_delay_s: float


def convert_regulator_controls(dss: Any, model: ImportedModel, controls_act: bool) -> None:
    banks: dict[str, list[_Control]] = defaultdict(list)
    for control in dss.RegControls:
        name, winding = (
            f"RegControl.{control.Name()}",
            model.regulators.get(f"transformer.{control.Transformer().lower()}"),
        )
        if not controls_act or not control.MaxTapChange():
            model.omit(name, f"the script turns it off, {_STAYS}")
        elif winding is None:
            model.omit(name, f"its transformer is no regulator in the model, {_STAYS}")
        elif winding.is_line_to_line:
            model.omit(name, f"the engine controls no regulator that lies between two phases, {_STAYS}")
        else:
            banks[winding.regulator].append(_read(dss, model, name, winding))
    for regulator, controls in banks.items():
        phases = {letter for letter in str(model.objects[regulator].properties["phases"]) if letter in "ABC"}
        if phases != {letter for control in controls for letter in control.winding.phases}:
            for each in controls:
                model.omit(each.name, f"another phase of its bank has no control, {_STAYS}")
        else:
            _apply(model, controls)


def _read(dss: Any, model: ImportedModel, name: str, winding: RegulatedWinding) -> _Control:
    control, text = dss.RegControls, dss.Properties.Value
    watched, remote = text("ptphase"), bus_name(control.MonitoredBus())
    remote_terminals = [model.terminals[remote, node] for node in (1, 2, 3) if (remote, node) in model.terminals]
    remote_bus = next((each.object for each in remote_terminals if not each.is_triplex), "")
    lacking = {
        "its settings for reverse flow": control.IsReversible() or text("cogen").lower().startswith("y"),
        "its limit of the first house's voltage": control.VoltageLimit() > 0,
        "its inverse time": control.IsInverseTime(),
        "its LDC_Z": float(text("ldc_z")) != 0,
        "its choice of the highest or lowest phase": not watched.isdigit(),
        "its remote bus": remote and not remote_bus,
    }
    if left_out := [what for what, applies in lacking.items() if applies]:
        model.omit(name, f"it acts without {' and '.join(left_out)}")
    return _Control(
        name=name,
        winding=winding,
        center_v=control.ForwardVreg(),
        band_v=control.ForwardBand(),
        pt_ratio=float(text("remoteptratio")) if remote_bus else control.PTRatio(),
        ct_primary_a=control.CTPrimary(),
        compensator_v=0j if remote_bus else complex(control.ForwardR(), control.ForwardX()),
        remote_bus=remote_bus,
        watched_phase=winding.phases[min(int(watched), len(winding.phases)) - 1 if watched.isdigit() else 0],
        delay_s=control.Delay(),
        tap_delay_s=control.TapDelay(),
    )


def _apply(model: ImportedModel, controls: list[_Control]) -> None:
    """Give one regulator the controls of its phases, which must share a band in the engine."""
    first = controls[0]
    bands_v = {(each.center_v * each.pt_ratio, each.band_v * each.pt_ratio) for each in controls}
    if len(bands_v) > 1:
        model.omit(first.name, "the phases of its bank have different bands, and share the mean of them in the engine")
    center_v, band_v = (fmean(values) for values in zip(*bands_v, strict=True))
    is_ganged = len(first.winding.phases) > 1
    settings: dict[str, Value] = {
        "Control": "OUTPUT_VOLTAGE",
        "control_level": "BANK" if is_ganged else "INDIVIDUAL",
        "band_center": center_v,
        "band_width": band_v,
        "dwell_time": max(first.delay_s, 1),
        "time_delay": max(first.tap_delay_s, 1),
    }
    if is_ganged:
        settings |= {"PT_phase": first.watched_phase, "CT_phase": first.watched_phase}
    if first.remote_bus:
        settings["Control"] = "REMOTE_NODE"
        model.objects[first.winding.regulator].properties["sense_node"] = first.remote_bus
    elif any(each.compensator_v for each in controls):
        settings |= {"Control": "LINE_DROP_COMP", "power_transducer_ratio": first.pt_ratio}
        settings |= {"band_center": center_v / first.pt_ratio, "band_width": band_v / first.pt_ratio}
        settings["current_transducer_ratio"] = first.ct_primary_a
        for each in controls:
            on_first_ratios = (each.pt_ratio / first.pt_ratio) * (first.ct_primary_a / each.ct_primary_a)
            for phase in each.winding.phases:
                settings[f"compensator_r_setting_{phase}"] = each.compensator_v.real * on_first_ratios
                settings[f"compensator_x_setting_{phase}"] = each.compensator_v.imag * on_first_ratios
    model.objects[first.winding.configuration].properties |= settings
