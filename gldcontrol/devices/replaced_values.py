"""Which of a model's values are read back from the engine, and why the engine replaces those that it does.

The causes come from the `init` function of each class in GridLAB-D's source. A replaced value that has no cause here
is still reported, with what the model states and what the engine holds.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gldcontrol.formats.values import keyword, number

Settings = Mapping[str, str]

_LINES = ("overhead_line", "underground_line", "triplex_line")
_NODES = ("node", "meter", "load", "substation", "capacitor", "triplex_node", "triplex_meter", "triplex_load")
_CLASSES = frozenset(
    {
        *("house", "waterheater", "evcharger_det", "ZIPload", "inverter", "battery", "solar", "climate"),
        *("transformer", "transformer_configuration", "regulator", "regulator_configuration", "series_reactor"),
        *("switch", "fuse", "recloser", "sectionalizer", "line_spacing", "line_configuration"),
        *("triplex_line_configuration", *_LINES, *(f"{line}_conductor" for line in _LINES), *_NODES),
    }
)
_WORKED_OUT = {
    **dict.fromkeys(_NODES, re.compile(r"voltage_?[ABCN12]+|measured_.*")),
    "house": re.compile("outdoor_temperature|outdoor_rh"),
    "waterheater": re.compile("waterheater_model"),  # A tank passes between one zone and two as water is drawn.
    "evcharger_det": re.compile("mileage_classification"),  # Only a 0 is replaced, which asks for just that.
    "climate": re.compile("temperature|humidity|solar_.*|wind_.*"),
}
"""By class, what the engine is meant to work out for itself, so that a stated value is at most a first guess."""


class Explanation(NamedTuple):
    """Why a value was replaced and what to do, as far as we know."""

    cause: str = ""
    remedy: str = ""
    affects_results: bool = True


class _Rule(NamedTuple):
    """The explanation for some properties of some classes, if the object's other settings fit."""

    classes: tuple[str, ...]
    properties: str
    explanation: Explanation
    applies: Callable[[Settings], bool] = lambda settings: True


def _tank_is(model: str) -> Callable[[Settings], bool]:
    return lambda settings: keyword(settings.get("waterheater_model", ""), "waterheater_model") == model


_RULES = (
    _Rule(
        ("evcharger_det",),
        "travel_distance|(arrival|duration)_at_(home|work)",
        Explanation("it takes the trips from the data_file", "take out either data_file or the timetable"),
    ),
    _Rule(
        ("evcharger_det",),
        "mileage_efficiency",
        Explanation(
            "it divides mileage_classification, which is 33 miles by default, by battery_size",
            "set mileage_classification to battery_size times the efficiency, or to 0, as"
            " simulator.set.evcharger_det.mileage_classification = 0 does for every vehicle",
        ),
    ),
    _Rule(
        ("evcharger_det",),
        "vehicle_location",
        Explanation("it places a vehicle by its timetable", "change arrival_at_home and duration_at_home instead"),
    ),
    _Rule(
        ("house",),
        "(cooling|heating)_design_temperature",
        Explanation(
            "it sizes a house's equipment for the climate's record.high (or else 95 degF) and record.low",
            "state design_cooling_capacity and design_heating_capacity, or the climate's records",
        ),
    ),
    _Rule(
        ("house",),
        "(cooling|heating)_setpoint",
        Explanation("it keeps the heating and cooling bands from overlapping", "move the two setpoints further apart"),
    ),
    _Rule(
        ("house",),
        "(heating_system|cooling_system|fan)_type",
        Explanation("the older system_type outranks it", "take system_type out"),
        lambda settings: "system_type" in settings,
    ),
    _Rule(
        ("house",),
        "heating_system_type",
        Explanation(
            "it makes auxiliary heat the main heating of a house that has none", "set auxiliary_system_type NONE"
        ),
    ),
    _Rule(("house",), "fan_type", Explanation("a heat pump always has a fan", "set fan_type ONE_SPEED")),
    _Rule(("house",), "breaker_amps", Explanation("it takes hvac_breaker_rating instead", "state hvac_breaker_rating")),
    _Rule(
        ("waterheater",),
        "(lower|upper)_tank_(setpoint|deadband)",
        Explanation(
            "it starts both elements of a MULTILAYER tank from tank_setpoint and thermostat_deadband,"
            " which it draws at random if they are not given",
            "state tank_setpoint and thermostat_deadband",
        ),
        _tank_is("MULTILAYER"),
    ),
    _Rule(
        ("waterheater",),
        "tank_(setpoint|diameter|height)|thermostat_deadband",
        Explanation("a FORTRAN tank has fixed dimensions and settings", "choose another waterheater_model"),
        _tank_is("FORTRAN"),
    ),
    _Rule(
        ("waterheater",),
        "temperature",
        Explanation(
            "it draws a temperature at random for a tank that starts below inlet_water_temperature",
            "start the tank warmer than its inlet",
        ),
    ),
    _Rule(
        ("battery",),
        "state_of_charge",
        Explanation("battery_state outranks it", "take battery_state out"),
        lambda settings: "battery_state" in settings,
    ),
    _Rule(
        ("battery",),
        "battery_capacity|round_trip_efficiency|nominal_voltage|rated_power|[VIPE]_Max|base_efficiency",
        Explanation("rfb_size stands for a whole set of ratings", "take rfb_size out"),
        lambda settings: "rfb_size" in settings,
    ),
    _Rule(
        ("solar",),
        "rated_power",
        Explanation("it works the rating out from area and efficiency", "state either the area or the rating"),
        lambda settings: "area" in settings,
    ),
    _Rule(
        ("inverter",),
        "rated_power",
        Explanation("the multipoint efficiency model sets it", "take inverter_manufacturer out"),
        lambda settings: "inverter_manufacturer" in settings,
    ),
    _Rule(
        ("transformer_configuration",),
        "(shunt_)?(impedance|resistance|reactance)",
        Explanation("it works impedances out from full_load_loss and no_load_loss", "state losses or impedances"),
        lambda settings: "full_load_loss" in settings,
    ),
    _Rule(
        _NODES,
        "nominal_voltage",
        Explanation("it gives a node the nominal voltage of its parent", "state the same on both"),
    ),
    # The engine uses these ratings only for messages of its own. Our figures of loading rest on the model's text.
    _Rule(
        _LINES,
        "(continuous|emergency)_rating_[ABC]",
        Explanation("it takes a line's ratings from its conductors", "state them on the conductors", False),
    ),
    _Rule(
        ("transformer",),
        "(continuous|emergency)_rating_[ABC]",
        Explanation("it takes a transformer's rating from its configuration", "state power_rating there", False),
    ),
)
_NOT_GIVEN = Explanation("it takes 0 for a value that was not given", "state a small positive value, or none")


def is_read_back(kind: str, prop: str) -> bool:
    """Say whether a property is a setting or an initial state on which results rest."""
    return kind in _CLASSES and not (kind in _WORKED_OUT and _WORKED_OUT[kind].fullmatch(prop))


def explain(kind: str, prop: str, settings: Settings) -> Explanation:
    """Explain why the engine replaced a property of an object that states these settings."""
    fitting = (rule for rule in _RULES if kind in rule.classes and re.fullmatch(rule.properties, prop))
    explanation = next((rule.explanation for rule in fitting if rule.applies(settings)), Explanation())
    return _NOT_GIVEN if explanation.affects_results and number(settings[prop], "") == 0 else explanation
