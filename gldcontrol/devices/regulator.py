"""Regulators, capacitors and sources: what keeps them from following a write, and how to see that they did.

A regulator's mode lies in its configuration, which several regulators may share. The catalog of a stock server has no
configurations, so nothing is known of its regulators' modes.
"""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Bools
from gldcontrol.core.catalog import Catalog
from gldcontrol.devices.model_text import keyword, number, numbers
from gldcontrol.devices.obedience import Check, Seen, Witness, read_back
from gldcontrol.devices.obstacle import Obstacle, wrong_setting
from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder

CONTROL, BAND_CENTER, BAND_WIDTH = "Control", "band_center", "band_width"
MANUAL, OUTPUT_VOLTAGE, COMPENSATED = "MANUAL", "OUTPUT_VOLTAGE", "LINE_DROP_COMP"
PT_RATIO, CT_RATIO = "power_transducer_ratio", "current_transducer_ratio"
TAPS = ("tap_A", "tap_B", "tap_C")
SEQUENCE_V = "positive_sequence_voltage"
SOURCE_VOLTAGES = (SEQUENCE_V, *(f"voltage_{conductor}" for conductor in "ABC12"))

_COMPENSATOR = (PT_RATIO, CT_RATIO, *(f"compensator_{part}_setting_{phase}" for part in "rx" for phase in "ABC"))
_SWITCHES = ("switchA", "switchB", "switchC")
_THRESHOLD_MODES = {"voltage": ("VOLT", "VARVOLT"), "VAr": ("VAR", "VARVOLT"), "current": ("CURRENT",)}
"""The controls of a capacitor that use each kind of threshold."""
_LIVE_V = 10.0
_BAND_MARGIN = 0.001
"""A voltage may lie outside its band by this share, since a step can end between a change of load and the next tap."""
_SOURCE_TOLERANCE = 0.001
"""A source may miss its voltage by this share, which is a sixth of a tap."""


def _regulators(catalog: Catalog, configuration: str) -> list[str]:
    return [name for name in catalog.of_kind("regulator") if catalog.reference(name, "configuration") == configuration]


def is_automatic(catalog: Catalog, configuration: str) -> bool:
    """Say whether the regulators of a configuration move their own taps."""
    return keyword(catalog, configuration, CONTROL, MANUAL) != MANUAL


def automatic_regulators(catalog: Catalog) -> list[str]:
    """Return the regulators that move their own taps."""
    return [n for n in catalog.of_kind("regulator") if is_automatic(catalog, catalog.reference(n, "configuration"))]


def switched_phases(catalog: Catalog, capacitor: str) -> str:
    """Return the phases on which a capacitor has banks, with a D if they are in delta."""
    connected = catalog.setting(capacitor, "phases_connected") or catalog.setting(capacitor, "phases")
    empty = [phase for phase in "ABC" if number(catalog, capacitor, f"capacitor_{phase}", 0, "VAr") == 0]
    # The catalog of an older run has no sizes at all.
    return connected if len(empty) == 3 else "".join(each for each in connected if each not in empty)


def is_held_by_sequence(catalog: Catalog, source: str) -> bool:
    """Say whether a source works its phases' voltages out from its positive sequence."""
    return catalog.kind(source) == "substation" and bool(catalog.setting(source, SEQUENCE_V))


def tap_obstacles(catalog: Catalog, tapped: Collection[str]) -> Iterator[tuple[str, Obstacle]]:
    """Yield each configuration that keeps these regulators from taking a tap, with its obstacle."""
    for configuration in dict.fromkeys(catalog.reference(name, "configuration") for name in tapped):
        if (control := keyword(catalog, configuration, CONTROL, MANUAL)) == MANUAL:
            continue
        regulators = _regulators(catalog, configuration)
        ours, others = [name for name in regulators if name in tapped], [n for n in regulators if n not in tapped]
        cause = (
            f"Control is {control}, and tap writes to {some_of(ours)} need Control MANUAL"
            " (in another mode they are undone, and can make the power flow diverge)"
        )
        if others:  # To take the configuration over would stop their control too.
            remedy = f"give them a configuration of their own with Control MANUAL, as {some_of(others)} uses this one"
            yield configuration, Obstacle(cause, remedy=remedy)
        else:
            yield configuration, Obstacle(cause, cure=((CONTROL, MANUAL),))


def configuration_obstacles(feeder: Feeder, configuration: str, written: Collection[str]) -> Iterator[Obstacle]:
    catalog = feeder.catalog
    is_known = any(catalog.setting(name, "configuration") for name in catalog.of_kind("regulator"))
    control = keyword(catalog, configuration, CONTROL, MANUAL)
    instead = "set it for the whole run with simulator.set, or write the regulator's taps under Control MANUAL"
    if BAND_WIDTH in written:
        yield Obstacle("the engine reads band_width only at the start", remedy=instead, stops_the_run=True)
    if BAND_CENTER in written and not is_known:
        cause, remedy = "this server reads band_center only at the start", "use simulator.model, or write the taps"
        yield Obstacle(cause, remedy=remedy, stops_the_run=True)
    elif BAND_CENTER in written and control == "REMOTE_NODE":
        cause = "the engine reads band_center only at the start under Control REMOTE_NODE"
        yield Obstacle(cause, remedy=instead, stops_the_run=True)
    elif BAND_CENTER in written and control == MANUAL and CONTROL not in written:
        yield Obstacle("Control MANUAL has no use for band_center", remedy="set Control to OUTPUT_VOLTAGE")
    unused = [prop for prop in _COMPENSATOR if prop in written]
    if unused and is_known and control != COMPENSATED and CONTROL not in written:
        yield Obstacle(f"Control {control} has no use for {some_of(unused)}", remedy=f"set Control to {COMPENSATED}")


def capacitor_obstacles(feeder: Feeder, capacitor: str, written: Collection[str]) -> Iterator[Obstacle]:
    catalog = feeder.catalog
    control, connected = keyword(catalog, capacitor, "control", MANUAL), catalog.setting(capacitor, "phases_connected")
    switches = [switch for switch in _SWITCHES if switch in written]
    if switches and control != MANUAL:
        yield wrong_setting("control", control, MANUAL)
    if switches and (delay_s := number(catalog, capacitor, "time_delay", 0, "s")) > 0:
        cause = f"time_delay is {delay_s:g} s, which starts anew each time that a command is repeated"
        yield Obstacle(cause, cure=(("time_delay", "0"),))
    if connected.isalpha() and (idle := [switch for switch in switches if switch[-1] not in connected]):
        cause = f"phases_connected is {connected}, so {some_of(idle)} switches nothing"
        yield Obstacle(cause, remedy="write only the switches of those phases")
    if catalog.has_text_settings and "control" not in written:
        for quantity, modes in _THRESHOLD_MODES.items():
            unused = [prop for prop in (f"{quantity}_set_low", f"{quantity}_set_high") if prop in written]
            if unused and control not in modes:
                cause = f"control {control} has no use for {some_of(unused)}"
                yield Obstacle(cause, remedy=f"set control to {modes[0]}")


def checks(catalog: Catalog, commanded: Addresses) -> Iterator[Check]:
    for phase in "ABC":
        yield from _tap_checks(catalog, commanded, phase)
        yield _band_check(catalog, commanded, phase)
        yield _switch_check(catalog, commanded, phase)
    tapped = {catalog.reference(name, "configuration") for tap in TAPS for name in commanded.get(tap, ())}
    yield read_back(CONTROL, [name for name in commanded.get(CONTROL, ()) if name in tapped])  # The taps show the rest.
    yield from (_source_check(catalog, commanded, prop) for prop in SOURCE_VOLTAGES)


def _has_phase(catalog: Catalog, name: str, phase: str) -> bool:
    return phase in catalog.setting(name, "phases")


def _tap_checks(catalog: Catalog, commanded: Addresses, phase: str) -> Iterator[Check]:
    """A tap shows in the ratio of the voltages on the regulator's two sides."""
    tap = f"tap_{phase}"
    known = [n for n in commanded.get(tap, ()) if catalog.setting(n, "configuration") and _has_phase(catalog, n, phase)]
    for kind in "AB":
        names = [n for n in known if keyword(catalog, catalog.reference(n, "configuration"), "Type", "B") == kind]
        configurations = [catalog.reference(name, "configuration") for name in names]
        seen = {
            "source_v": Witness(f"voltage_{phase}", [catalog.setting(name, "from") for name in names]),
            "load_v": Witness(f"voltage_{phase}", [catalog.setting(name, "to") for name in names]),
            "regulation": _constant(catalog, configurations, "regulation", ""),
            "raise_taps": _constant(catalog, configurations, "raise_taps", ""),
            "tap": Witness(tap, names),
        }
        yield Check(tap, names, seen, partial(_tap_missed, kind), "tap")


def _constant(catalog: Catalog, names: list[str], prop: str, unit: str) -> Witness:
    return Witness(prop, names, numbers(catalog, names, prop, np.nan, unit))


def _tap_missed(kind: str, seen: Seen) -> Bools:
    """A regulator of type A boosts by its taps, and one of type B divides by what they leave (Kersting, chapter 7)."""
    source_v = np.abs(seen["source_v"])
    with np.errstate(divide="ignore"):
        ratio = np.abs(seen["load_v"]) / source_v
        boost = ratio - 1 if kind == "A" else 1 - 1 / ratio
        taps = boost * seen["raise_taps"] / seen["regulation"]
    return np.asarray((source_v > _LIVE_V) & (abs(taps - seen["asked"]) > 0.5))


def _band_check(catalog: Catalog, commanded: Addresses, phase: str) -> Check:
    """A band's centre shows in the voltage that each of its regulators puts out."""

    def is_regulated(regulator: str, configuration: str) -> bool:
        is_bank = keyword(catalog, configuration, "control_level") == "BANK"
        is_sensed = not is_bank or catalog.setting(configuration, "PT_phase") == phase
        is_on_output = keyword(catalog, configuration, CONTROL) == OUTPUT_VOLTAGE
        return is_on_output and is_sensed and _has_phase(catalog, regulator, phase)

    pairs = [(n, c) for c in commanded.get(BAND_CENTER, ()) for n in _regulators(catalog, c) if is_regulated(n, c)]
    regulators, names = [regulator for regulator, _ in pairs], [configuration for _, configuration in pairs]
    delay_s = numbers(catalog, names, "time_delay", 0, "s") + numbers(catalog, names, "dwell_time", 0, "s")
    seen = {
        "output_v": Witness(f"voltage_{phase}", [catalog.setting(name, "to") for name in regulators]),
        "tap": Witness(f"tap_{phase}", regulators),
        "stated_v": Witness("", names, numbers(catalog, names, BAND_CENTER, np.nan, "V")),
        "width_v": _constant(catalog, names, BAND_WIDTH, "V"),
        "raise_taps": _constant(catalog, names, "raise_taps", ""),
        "lower_taps": _constant(catalog, names, "lower_taps", ""),
        "lockout_s": Witness("time_delay", names, delay_s),
    }
    return Check(BAND_CENTER, names, seen, _band_missed, "output_v")


def _band_missed(seen: Seen) -> Bools:
    """The voltage is outside the commanded band, and the tap stands still although it has room to move."""
    output_v, tap = np.abs(seen["output_v"]), seen["tap"]
    deviation = output_v / seen["asked"] - 1
    edge = seen["width_v"] / 2 / seen["stated_v"] + _BAND_MARGIN
    should_move = ((deviation > edge) & (tap > -seen["lower_taps"])) | (
        (deviation < -edge) & (tap < seen["raise_taps"])
    )
    return np.asarray(should_move & (output_v > _LIVE_V) & (np.diff(tap, axis=0, prepend=np.nan) == 0))


def _switch_check(catalog: Catalog, commanded: Addresses, phase: str) -> Check:
    """A capacitor's switch shows in the admittance that it gives the power flow. In delta, the phases' are mixed."""
    switch = f"switch{phase}"
    connected = {
        name: switched_phases(catalog, name) for name in commanded.get(switch, ()) if catalog.has_text_settings
    }
    names = [
        name for name, phases in connected.items() if phases and "D" not in phases + catalog.setting(name, "phases")
    ]
    delay_s = numbers(catalog, names, "time_delay", 0, "s")
    seen = {"shunt": Witness(f"shunt_{phase}", names), "lockout_s": Witness("time_delay", names, delay_s)}
    return Check(switch, names, seen, _switch_missed, "shunt", companions=("control", "time_delay"))


def _switch_missed(seen: Seen) -> Bools:
    asked, is_in = seen["asked"], np.abs(seen["shunt"]) > 0
    return np.asarray(np.where(is_in, (asked == "OPEN") | (asked == 0), (asked == "CLOSED") | (asked == 1)))


def _source_check(catalog: Catalog, commanded: Addresses, prop: str) -> Check:
    """A source's voltage shows in the solved voltage of its bus."""
    names = [name for name in commanded.get(prop, ()) if keyword(catalog, name, "bustype") == "SWING"]
    seen = {"solved_v": Witness("voltage_A" if prop == SEQUENCE_V else prop, names)}
    return Check(prop, names, seen, _source_missed, "solved_v")


def _source_missed(seen: Seen) -> Bools:
    asked_v = np.abs(seen["asked"])
    return np.asarray(abs(np.abs(seen["solved_v"]) - asked_v) > _SOURCE_TOLERANCE * asked_v)
