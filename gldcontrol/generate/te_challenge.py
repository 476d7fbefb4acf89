"""A small feeder and its weather for the TE Challenge's scenario (NIST SP 1900-603, Appendix B).

Players set the weather, so that the storm keeps its ramps in a batch run of GridLAB-D 6.0 too. Its `csv_reader` holds
each hour's last row for the whole hour.
"""

from dataclasses import replace
from datetime import timedelta

from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.spec import START, FeederSpec, PrimarySettings, day_and_hour, week
from gldcontrol.generate.syntax import glm_object
from gldcontrol.generate.weather import VARYING, conditions, reader_csv, storm_cover

_SPEC = FeederSpec(
    houses=36,
    pv_share=0.9,
    battery_share=857 / 1977,
    weather_file="te-challenge-site.csv",
    minimum_timestep=60,
    pv_control_mode="CONSTANT_PF",
    # A weak source makes the regulator work. It is set high, as for a long feeder that was planned without PV.
    network=PrimarySettings(source_ohm=0.8 + 2.5j, regulator_v=125, capacitor_closes_v=122, capacitor_opens_v=126),
)
_PLAYER = "players/te-challenge/{weather}/{prop}.player"


def _model(spec: FeederSpec) -> str:
    lines = ["// The macro WEATHER is storm or sunny.", "#define WEATHER=storm", "module tape;"]
    for prop in VARYING:
        file = _PLAYER.format(weather="${WEATHER}", prop=prop)
        lines.append(glm_object("player", f"{prop}_player", parent="weather", property=prop, file=f'"../../{file}"'))
    return "\n".join([feeder_glm(spec), *lines, ""])


def _players(weather: str) -> dict[str, str]:
    """One day: every five minutes, and every minute in the hours of the storm."""
    day = [moment for moment in week(1) if moment <= START + timedelta(days=1)]
    moments = [moment for moment in day if moment.minute % 5 == 0 or storm_cover(day_and_hour(moment)[1])]
    rows = {f"{moment:%Y-%m-%d %H:%M:%S}": conditions(moment, storm=weather == "storm") for moment in moments}
    return {
        _PLAYER.format(weather=weather, prop=prop): "# Synthetic weather.\n"
        + "".join(f"{time},{values[column]}\n" for time, values in rows.items())
        for column, prop in enumerate(VARYING)
    }


def challenge_files(seed: int = _SPEC.seed, minimum_timestep: int = _SPEC.minimum_timestep) -> dict[str, str]:
    """The text of each file, by its path from the root of a checkout. The defaults give the shipped feeder."""
    spec = replace(_SPEC, seed=seed, minimum_timestep=minimum_timestep)
    site = reader_csv(
        "the site and its wind, to which players add the rest", [START + timedelta(d) for d in (-1, 2, 3)]
    )
    model = {"models/glm/te-challenge.glm": _model(spec), f"models/glm/{_SPEC.weather_file}": site}
    return model | _players("sunny") | _players("storm")
