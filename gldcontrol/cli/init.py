import logging
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from gldcontrol.cli.defines import Defines, advising_without_scenario, macros_of
from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.text import printable

_LOAD_CLASSES = ("R", "C", "I", "A", "U")
_IMPORTED = "imported"


def _share(having: str) -> Any:
    return typer.Option(metavar="SHARE", help=f"The share of houses with {having}.")


def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the study.")],
    houses: Annotated[
        int, typer.Option(metavar="N", help="The number of houses. With --feeder, its loads decide by default.")
    ] = 12,
    feeder: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Put the houses on this .glm or .dss feeder, in place of its loads."),
    ] = None,
    keep_loads: Annotated[
        str | None, typer.Option(metavar="CLASSES", help="With --feeder, keep the loads of a load_class, as in C,I.")
    ] = None,
    keep_nameplates: Annotated[
        bool, typer.Option("--keep-nameplates", help="With --feeder, enlarge no transformer for its houses.")
    ] = False,
    water_heater_share: Annotated[float, _share("an electric water heater")] = 1.0,
    pv_share: Annotated[float, _share("PV")] = 0.6,
    battery_share: Annotated[float, _share("a battery")] = 0.75,
    ev_share: Annotated[float, _share("an EV")] = 0.0,
    gas_heating_share: Annotated[float, _share("gas heating, in place of a heat pump")] = 0.0,
    season: Annotated[str, typer.Option(metavar="summer|winter", help="The week of weather and prices.")] = "summer",
    weather: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Cover a year on this real weather, at its place.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="With --weather, the local zone, as in Europe/Berlin.")
    ] = None,
    place: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="With --weather, the place of a file that states none.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same files.")] = 1,
    defines: Defines = None,
) -> None:
    """Generate a synthetic study to edit.

    It has a model, weather, prices and scenarios.
    """
    from gldcontrol.generate import FeederSpec
    from gldcontrol.generate.populate import populate
    from gldcontrol.generate.study import StudyLayout, populated_files, study_files, weather_copy, write_files

    spec = FeederSpec(
        houses,
        seed,
        pv_share,
        battery_share,
        ev_share=ev_share,
        water_heater_share=water_heater_share,
        season=season,
        gas_heating_share=gas_heating_share,
    )
    if weather is not None:
        if _is_given(context, "season"):
            raise InputError("a year on real weather has every season: leave out --season")
        spec = spec.for_a_year(weather, timezone, _degrees(place))
    elif timezone is not None or place is not None:
        raise InputError(f"{'--place' if timezone is None else '--timezone'} needs --weather")
    if feeder is None:
        if keep_loads is not None:
            raise InputError("--keep-loads needs --feeder")
        if keep_nameplates:
            raise InputError("--keep-nameplates needs --feeder")
        if defines:
            raise InputError("--define needs --feeder")
        write_files(folder, {**study_files(spec, StudyLayout()), **weather_copy(spec, StudyLayout())})
    else:
        from gldcontrol.analyses.interconnection import populate_screened

        insisted = [device for device in ("pv", "battery") if _is_given(context, f"{device}_share")]
        fit_houses, classes = not _is_given(context, "houses"), _classes(keep_loads)
        with advising_without_scenario(), _as_glm(feeder, bool(defines)) as (model, imported):
            build = partial(populate, model, spec, fit_houses, classes, macros_of(defines), keep_nameplates)
            populated = populate_screened(build, insisted)
            write_files(folder, populated_files(populated) | imported)
        print(printable("\n".join(populated.notes)))
    if site := spec.site:
        span = f"the study covers {site.year} at {site.place}, in the zone {site.zone.zone}"
        print(printable("\n".join([span, *site.notes])))
    print(f"wrote a synthetic study to {folder}; run it with\n  gldcontrol run {shlex.quote(str(folder / 'frc.toml'))}")


@contextmanager
def _as_glm(feeder: Path, has_macros: bool) -> Iterator[tuple[Path, dict[str, Path]]]:
    """Give a feeder's model. An OpenDSS script is imported first, and the study gets the files of that import."""
    if feeder.suffix.lower() != ".dss":
        yield feeder, {}
        return
    if has_macros:
        raise InputError("--define gives values to the macros of a .glm feeder, and an OpenDSS script has none")
    from gldcontrol.opendss.importing import import_feeder

    # The study is written whole or not at all, so the import waits elsewhere.
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, _IMPORTED)
        try:
            imported = import_feeder(feeder, folder)
            print(printable("\n".join(imported.lines())))
            for warning in imported.warnings:
                logging.getLogger("gldcontrol").warning("%s", warning)
            files = (path for path in sorted(folder.rglob("*")) if path.is_file())
            yield imported.model_path, {path.relative_to(scratch).as_posix(): path for path in files}
        except (InputError, RunError) as error:
            if str(folder) not in str(error):
                raise
            advice = f"to see these files, run gldcontrol import {shlex.quote(str(feeder))} --out {_IMPORTED}"
            raise type(error)(f"{str(error).replace(str(folder), _IMPORTED)}\n{advice}") from None


def _is_given(context: typer.Context, option: str) -> bool:
    source = context.get_parameter_source(option)
    return source is not None and source.name != "DEFAULT"


def _degrees(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--place is a latitude and a longitude, as in 42.4,-71.1, not {text!r}") from None
    return latitude, longitude


def _classes(text: str | None) -> list[str]:
    classes = (text or "").upper().replace(",", " ").split()
    if not set(classes) <= set(_LOAD_CLASSES):
        raise InputError(f"--keep-loads takes some of {','.join(_LOAD_CLASSES)}, not {text!r}")
    return classes
