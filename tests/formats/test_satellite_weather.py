"""NASA POWER's and PVGIS's weather. Every row written here is synthetic."""

from datetime import UTC, datetime

import numpy as np
import pytest
from weather_files import DAYS, epw

from gldcontrol.errors import InputError
from gldcontrol.formats.weather import satellite
from gldcontrol.formats.weather.quantities import Site
from gldcontrol.formats.weather.reading import read_weather
from gldcontrol.formats.weather.settings import WeatherFile

GHI, DNI, DHI = "irradiance_w_per_m2", "direct_w_per_m2", "diffuse_w_per_m2"
PLACE = "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\nElevation (m):\t250\n"
LEGEND = "\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2025\n"


@pytest.fixture
def read(tmp_path):
    def read(text, time, **options):
        (tmp_path / "w").write_text(text)
        time_s = int(datetime.fromisoformat(time).timestamp())
        year = read_weather(WeatherFile(file=tmp_path / "w", **options), UTC, Site())
        return {name: float(signal.at(time_s)) for name, signal in year.signals(time_s, time_s + 60).items()}

    return read


def nasa(standard="LST", unit="Wh/m^2", per_w_per_m2=1.0):
    head = (
        f"-BEGIN HEADER-\nNASA/POWER Hourly Data\nDates (month/day/year): 07/07/2025 through 07/07/2025 in {standard}\n"
        "Location: Latitude  33.4   Longitude -112.0 \nParameter(s):\nT2M  MERRA-2 Temperature at 2 Meters (C) \n"
        f"ALLSKY_SFC_SW_DWN  CERES SYN1deg All Sky Surface Shortwave Downward Irradiance ({unit}) \n-END HEADER-\n"
    )
    rows = (f"2025,7,7,{h},{10 + h},{40 * h * per_w_per_m2:.5f},-999.0,20,2,97.5\n" for h in range(24))
    return f"{head}YEAR,MO,DY,HR,T2M,ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DNI,RH2M,WS10M,PS\n{''.join(rows)}"


def pvgis(offset="Irradiance Time Offset (h): 0.1761\n"):
    years = {6: 2006, 7: 2011}
    rows = (
        f"{years[day.month]}{day:%m%d}:{h:02}00,{10 + h}.0,40.0,{10 * h}.0,-0.0,{10 * h}.0,300.5,2.0,257.0,99870.0\n"
        for day in DAYS[180:182]
        for h in range(24)
    )
    head = f"{PLACE}{offset}month,year\n6,2006\n7,2011\ntime(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP\n"
    return head + "".join(rows) + LEGEND


@pytest.mark.parametrize(("standard", "hour"), [("LST", 12), ("UTC", 19)])
@pytest.mark.parametrize(("unit", "factor"), [("Wh/m^2", 1), ("MJ/hr", 0.0036), ("kW-hr/m^2", 0.001)])
def test_nasa_stamps_the_start_of_its_hours(read, standard, hour, unit, factor):
    text = nasa(standard, unit, factor)
    noon, later = (read(text, f"2025-07-07T12:{minute}-07:00") for minute in ("00", "55"))
    assert noon["outdoor_degf"] == pytest.approx((10 + hour) * 1.8 + 32)
    assert (noon[GHI], later[GHI]) == pytest.approx((40 * hour, 40 * hour))
    assert [noon[name] for name in ("relative_humidity", "pressure_mbar")] == pytest.approx([0.2, 975])
    # At half past twelve the sun stands 10.9 degrees from the zenith: 33.4 N, less a declination of 22.5.
    assert noon[DNI] * np.cos(np.radians(10.9)) + noon[DHI] == pytest.approx(noon[GHI], rel=1e-3)


def test_nasas_missing_temperature_is_bridged_and_its_missing_sunshine_is_a_gap(read):
    noon = read(nasa().replace(",12,22,480.00000", ",12,-999,-999"), "2025-07-07T12:00-07:00")
    assert noon["outdoor_degf"] == pytest.approx(71.6)
    assert np.isnan([noon[GHI], noon[DNI], noon[DHI]]).all()


def test_a_spreadsheet_may_respell_nasas_headings_and_numbers(read):
    head, mark, table = nasa().partition("-END HEADER-\n")
    respelled = head + mark + table.title().replace("_", " ").replace(",", ";").replace(".", ",")
    assert read(respelled, "2025-07-07T12:00-07:00") == read(nasa(), "2025-07-07T12:00-07:00")


def test_nasa_without_its_header_needs_the_options(read):
    text = nasa().partition("-END HEADER-\n")[2]
    with pytest.raises(InputError, match=r"set weather\.timezone"):
        read(text, "2025-07-07T12:00Z")
    assert read(text, "2025-07-07T12:00Z", timezone="UTC", latitude=33.4, longitude=-112)[GHI] == 480


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (nasa().replace(",HR,", ",X,"), "hourly data has the columns"),
        (nasa(unit="MJ/m^2/day"), "no known unit"),
        (nasa(per_w_per_m2=0.0036).replace("(Wh/m^2)", ""), "too small for Wh"),
        (nasa(unit="MJ/hr"), "no global irradiance on Earth"),
        (nasa() + "2025,7,7,3,30,0,0,20,2,97.5\n", "other weather on line 13"),
        (pvgis().replace("G(h)", "G(i)").replace("month,year", "Slope: 35 deg."), "sloping plane"),
        (pvgis().replace("20110701:0300", "20110732:0300"), "line 36: .* is not a year, a month"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "2025-07-07T12:00Z")


def test_the_rows_have_a_limit(read, monkeypatch):
    monkeypatch.setattr(satellite, "WEATHER_ROWS", 23)
    with pytest.raises(InputError, match="limit of 23 rows"):
        read(nasa(), "2025-07-07T12:00Z")


def test_a_typical_year_of_pvgis_is_in_utc_and_joins_its_months(read):
    assert read(pvgis(), "2025-06-30T23:30Z")["outdoor_degf"] == pytest.approx((33 + 10) / 2 * 1.8 + 32)
    assert read(pvgis(), "2025-07-01T14:00+02:00")["outdoor_degf"] == pytest.approx(71.6)
    # The sample of 12:00 was taken at 12:11, and holds for half an hour on either side.
    assert [read(pvgis(), f"2025-07-01T{at}Z")[GHI] for at in ("11:40", "11:41", "12:40")] == [110, 120, 120]
    assert [read(pvgis(""), f"2025-07-01T{at}Z")[GHI] for at in ("11:29", "11:30")] == [110, 120]


def test_an_hourly_series_of_pvgis_on_the_horizontal(read):
    rows = "".join(f"20200701:{h:02}10,{20 * h},{10 * h},0,60,25,2,0\n" for h in range(24))
    text = f"{PLACE}Slope: 0 deg. \nAzimuth: 0 deg. \ntime,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n{rows}{LEGEND}"
    noon = read(text, "2020-07-01T11:40Z")
    assert (noon[GHI], noon[DHI], noon["outdoor_degf"]) == (360, 120, 77)


@pytest.mark.parametrize(("sunny_hour", "sunny_utc"), [(21, "20:00"), (13, "20:30")])
def test_the_epw_of_pvgis_is_in_utc_unless_its_sunshine_shows_otherwise(read, sunny_hour, sunny_utc):
    lines = [line.split(",") for line in epw(DAYS[180:183]).splitlines()]
    lines[6] = ["COMMENTS 2", "Irradiance Time Offset (h):-0.8239"]
    for cells in lines[8:]:
        cells[13] = "800" if int(cells[3]) == sunny_hour else "0"
    assert read("\n".join(map(",".join, lines)), f"2025-07-01T{sunny_utc}Z")[GHI] == 800
