"""The files of a study, and writing them."""

import posixpath
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gldcontrol.errors import InputError, some_of
from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.grid_signals import day_ahead_csv, grid_signal_files, real_time_csv
from gldcontrol.generate.populate import Populated
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.generate.te_challenge import challenge_files
from gldcontrol.generate.weather import weather_csv
from gldcontrol.generate.year_prices import year_price_files

_SCENARIO = """\
# {title} {synthetic} are synthetic.
seed = {seed}

[time]  # start and stop default to the model's clock; the weather and prices last a {span}
step = {step_s}

[simulator]
model = "{model}"

[prices]
day_ahead = "{day_ahead}"
real_time = "{real_time}"
"""

_REAL_WEATHER = """
[weather]
file = "{weather}"
"""

_FRC = """
[controllers.frc]
heat_pump = { enabled = true, rtp_adjust = true }
water_heater = { enabled = true, rtp_adjust = true }
battery = { real = true, reactive = true, rtp_adjust = true }
"""


class StudyLayout(NamedTuple):
    """Where each file goes in the study's folder."""

    model: str = "feeder.glm"
    weather: str = "weather.csv"
    day_ahead: str = "day_ahead.csv"
    real_time: str = "real_time.csv"
    frc: str = "frc.toml"
    baseline: str = "baseline.toml"


def study_files(spec: FeederSpec, layout: StudyLayout) -> dict[str, str]:
    """The text of each file, by its path. Real weather is not among them: `weather_copy` gives it."""
    model = feeder_glm(replace(spec, weather_file=_seen_from(layout.model, _weather_path(spec, layout))))
    return {layout.model: model} | _surroundings(spec, layout, "model")


def weather_copy(spec: FeederSpec, layout: StudyLayout) -> dict[str, Path]:
    """The file of real weather, if the study has one, by the path of its copy."""
    return {_weather_path(spec, layout): spec.site.path} if spec.site else {}


def _weather_path(spec: FeederSpec, layout: StudyLayout) -> str:
    return posixpath.join(posixpath.dirname(layout.weather), spec.weather_file) if spec.site else layout.weather


def _surroundings(spec: FeederSpec, layout: StudyLayout, generated: str) -> dict[str, str]:
    """Every generated file but the model. `generated` says how much of the model is synthetic."""
    layout = layout._replace(weather=_weather_path(spec, layout))
    if spec.site:
        files = dict(zip((layout.day_ahead, layout.real_time), year_price_files(spec.site, spec.seed), strict=True))
        template, synthetic, span, step_s = _SCENARIO + _REAL_WEATHER, f"The {generated} and prices", "year", 300
    else:
        files = {
            layout.weather: weather_csv(spec.season),
            layout.day_ahead: day_ahead_csv(spec.season),
            layout.real_time: real_time_csv(spec.seed, spec.season),
        }
        template, synthetic, span, step_s = _SCENARIO, f"The {generated}, weather and prices", "week", 60

    def scenario(path: str, title: str) -> str:
        paths = {key: _seen_from(path, target) for key, target in layout._asdict().items()}
        return template.format(title=title, synthetic=synthetic, seed=spec.seed, span=span, step_s=step_s, **paths)

    return files | {
        layout.frc: scenario(layout.frc, "Every house under the Flexible Resource Controller.") + _FRC,
        layout.baseline: scenario(layout.baseline, "The feeder with no controller."),
    }


def example_files() -> dict[str, str]:
    """The study that a checkout ships, by path from its root."""
    layout = StudyLayout(
        model="models/glm/feeder-12.glm",
        weather="models/glm/weather.csv",
        day_ahead="players/day_ahead.csv",
        real_time="players/real_time.csv",
        frc="configs/frc.toml",
        baseline="configs/baseline.toml",
    )
    files = study_files(FeederSpec(12), layout) | {"models/glm/feeder-200.glm": feeder_glm(FeederSpec(200))}
    files["models/glm/feeder-1000.glm"] = feeder_glm(FeederSpec(1000, pv_share=0, battery_share=0))
    return files | challenge_files() | grid_signal_files()


def _seen_from(file: str, target: str) -> str:
    return posixpath.relpath(f"/{target}", posixpath.dirname(f"/{file}"))


def write_study(
    folder: Path | str,
    houses: int,
    seed: int = 1,
    ev_share: float = 0.0,
    season: str = "summer",
    weather: Path | str | None = None,
    timezone: str | None = None,
) -> list[Path]:
    """Write all of a study's files or none, and return their paths. No file is ever overwritten.

    With a `weather` file, the study covers a year at that file's place.
    """
    spec, layout = FeederSpec(houses, seed, ev_share=ev_share, season=season), StudyLayout()
    if weather is not None:
        spec = spec.for_a_year(weather, timezone)
    elif timezone is not None:
        raise InputError("timezone needs weather")
    return write_files(folder, {**study_files(spec, layout), **weather_copy(spec, layout)})


def populated_files(feeder: Populated) -> dict[str, str | Path]:
    """The text of each file of a populated feeder's study, or the file to copy."""
    layout = StudyLayout()
    rest = _surroundings(feeder.spec, layout, "houses")
    weather = weather_copy(feeder.spec, layout)
    tables = {"spot_loads.csv": feeder.table, "changes.csv": feeder.change_table}
    return {layout.model: feeder.model, **tables, **rest, **weather, **feeder.inputs}


def write_files(folder: Path | str, contents: Mapping[str, str | Path]) -> list[Path]:
    """Write or copy all of these files or none."""
    files = {Path(folder, name): content for name, content in contents.items()}
    written: list[Path] = []
    try:
        if taken := [path.name for path in files if path.exists()]:
            raise InputError(f"{folder} already has {some_of(taken)}: choose another folder")
        for path, content in files.items():
            data = content.read_bytes() if isinstance(content, Path) else content.encode()
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(data)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise InputError(f"cannot write {error.filename or folder} ({error.strerror}): choose another folder") from None
    return written
