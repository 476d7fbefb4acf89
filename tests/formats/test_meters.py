"""One known load, written in each way that utilities export it, must always be read as the same kW."""

import gzip
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from gldcontrol.errors import InputError
from gldcontrol.formats.meters import ledger, pieces
from gldcontrol.formats.meters.partners import match_meters, read_meter_map
from gldcontrol.formats.meters.reading import read_meters
from gldcontrol.formats.meters.settings import MeterFile

ZONE = ZoneInfo("America/New_York")
QUARTER = timedelta(minutes=15)
START = datetime(2025, 7, 14, tzinfo=ZONE)
TIMES = [START + step * QUARTER for step in range(192)]
METERS = ("0042", "1000000007")
KW = np.random.default_rng(1).integers(1, 400, (192, 2)) * 0.04
READINGS = [(meter, time, KW[row, column]) for column, meter in enumerate(METERS) for row, time in enumerate(TIMES)]
ISO = "%Y-%m-%d %H:%M"


@pytest.fixture
def read(tmp_path):
    def reading(content, name="meters.csv", **settings):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_meters(MeterFile(file=tmp_path / name, **settings), ZONE)

    return reading


def long(header, row):
    return "\n".join([header, *(row(*reading) for reading in READINGS), ""])


def wide(header, row):
    return "\n".join([header, *(row(time, *kw) for time, kw in zip(TIMES, KW, strict=True)), ""])


def by_day(headings):
    days = [READINGS[first : first + 96] for first in range(0, len(READINGS), 96)]
    rows = [f"{day[0][0]},{day[0][1]:%m/%d/%Y},kWh," + ",".join(f"{kw / 4:.2f}" for *_, kw in day) for day in days]
    return "\n".join([f"Meter,Date,UOM,{','.join(headings)}", *rows])


def registers():
    counts = 987654.32 + np.vstack([[0, 0], np.cumsum(KW / 4, axis=0)])
    return [
        f"{m},{START + row * QUARTER:{ISO}},{counts[row, c]:.2f}" for c, m in enumerate(METERS) for row in range(193)
    ]


PLAIN = long("meter,time,kWh", lambda m, t, kw: f"{m},{t:{ISO}},{kw / 4:.2f}")
LAYOUTS = {
    "long kWh": PLAIN,
    "long W in UTC": long(
        "Meter ID,time,Power (W)", lambda m, t, kw: f"{m},{t.astimezone(UTC).isoformat()},{kw * 1e3:.0f}"
    ),
    "Unix time": long("meter,timestamp,MW", lambda m, t, kw: f"{m},{t.timestamp():.0f},{kw / 1e3:.5f}"),
    "wide in Unix time": wide(
        "Account,1234567890\nepoch,0042 kW,1000000007 kW", lambda t, a, b: f"{t.timestamp():.0f},{a:.2f},{b:.2f}"
    ),
    "ends by heading": long("meter,Interval End,Wh", lambda m, t, kw: f"{m},{t + QUARTER:{ISO}},{kw * 250:.0f}"),
    "ends by the day": long("meter,time,kw", lambda m, t, kw: f"{m},{t + QUARTER:{ISO}},{kw:.2f}"),
    "drifting clock": long(
        "meter,start,kw", lambda m, t, kw: f"{m},{t + timedelta(seconds=int(kw)):{ISO}:%S},{kw:.2f}"
    ),
    "German": "Lastgang\n\n"
    + long("Zähler;Datum;Wert [kW]", lambda m, t, kw: f"{m};{t:%d.%m.%Y %H:%M};" + f"{kw:.2f}".replace(".", ",")),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode()),
    "footer and joined files": PLAIN + PLAIN + "\nTotal,,123\nEnd of the report\n",
    "wide with units": wide("time,0042 (kW),1000000007_kwh", lambda t, a, b: f"{t:{ISO}},{a:.2f},{b / 4:.2f}"),
    "wide with a title and a total": wide(
        "All values in kW\ntime,0042,1000000007,Total", lambda t, a, b: f"{t:{ISO}},{a:.2f},{b:.2f},9"
    ),
    "wide with a row of units": wide("time,0042,1000000007\n,kW,kW", lambda t, a, b: f"{t:{ISO}},{a:.2f},{b:.2f}"),
    "a row for each meter": "\n".join(
        ["meter,unit," + ",".join(f"{t:{ISO}}" for t in TIMES)]
        + [f"{m},kW," + ",".join(f"{kw:.2f}" for kw in KW[:, c]) for c, m in enumerate(METERS)]
    ),
    "days by start": by_day(f"{t:%H:%M}" for t in TIMES[:96]),
    "days by end": by_day([*(f"{t:%H:%M}" for t in TIMES[1:96]), "24:00"]),
    "days that end at 12:00 AM": by_day(f"{t:%I:%M %p}" for t in TIMES[1:97]),
    "ends with the date of the start": long(
        "meter,date,end time,kw", lambda m, t, kw: f"{m},{t:%Y-%m-%d},{t + QUARTER:%H:%M},{kw:.2f}"
    ),
    "days by number": by_day(f"INT{number:03}" for number in range(1, 97)),
    "registers": "\n".join(["meter,time,Register (kWh)", *registers()]),
    "San Diego": "Name,A B\nMeter Number,0042\nReading Start,7/14/2025 00:00\nTotal Usage,817.4\nUOM,kWh\n"
    + long(
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        lambda m, t, kw: f'"{m}","{t:%m/%d/%Y}","{t:%I:%M %p}","15","{kw / 4:.4f}","","{kw / 4:.4f}"',
    ),
    "Texas": long(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
        "CONSUMPTION_SURPLUSGENERATION",
        lambda m, t, kw: "\n".join(
            f"'{m},{t:%m/%d/%Y},07/20/2025 07:40:29, {t:%H:%M}, {t + QUARTER:%H:%M},{kwh:.2f},A,{channel}"
            for kwh, channel in ((kw / 4 + 1, "Consumption"), (1, "Surplus Generation"))
        ),
    ),
}


def assert_known_load(data, meters=METERS):
    assert (data.meters, data.start_s, data.interval_s) == (meters, START.timestamp(), 900)
    np.testing.assert_allclose(data.kw, KW[:, : len(meters)], rtol=1e-5)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_power(read, layout):
    assert_known_load(read(LAYOUTS[layout]))


@pytest.mark.parametrize("layout", ["long kWh", "UTF-16 with tabs", "footer and joined files"])
def test_small_pieces_give_the_same_power(read, monkeypatch, layout):
    monkeypatch.setattr(pieces, "BLOCK_BYTES", 1001)
    assert_known_load(read(LAYOUTS[layout]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Name,A B\nAccount Number,1234567890\n\nTYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
            lambda t, kw, _: f"Electric usage,{t:%Y-%m-%d,%H:%M},{t:%H}:{t.minute + 14},{kw / 4 + 2:.2f},2,$0.03,",
        ),
        (
            "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality",
            lambda t, kw, _: f'"{t:{ISO}}:00\u00a0to {t + QUARTER:{ISO}}:00","{kw / 4:.3f}",""',
        ),
        ("time,Total kW\n,-", lambda t, kw, _: f"{t:{ISO}},{kw:.2f}"),
        ("time,kW from grid,kW to grid", lambda t, kw, _: f"{t:{ISO}},{kw + 1:.2f},1"),
        ("time,kw,temperature", lambda t, kw, _: f"{t:{ISO}},{kw:.2f},70"),
    ],
)
def test_the_one_meter_of_a_download_has_the_name_of_its_file(read, header, row):
    assert_known_load(read(wide(header, row), "home.csv"), ("home",))


def test_sections_of_imports_and_exports(read):
    lines = ["Energy Usage Information"]
    for day in (slice(96), slice(96, 192)):
        for word, every_kwh in (("Delivered", KW[day, 0] / 4 + 1), ("Received", np.ones(96))):
            lines += ["", f'"Data for period starting: {TIMES[day][0]:{ISO}}:00  for 24 hours"']
            lines.append(f"Energy \u00a0{word} time period,Usage {word}(Real energy in kilowatt-hours),Reading quality")
            for time, kwh in zip(TIMES[day], every_kwh, strict=True):
                lines.append(f'"{time:{ISO}}:00 to {time + QUARTER:{ISO}}:00","{kwh:.3f}",""')
    assert_known_load(read("\n".join(lines)), ("meters",))


def test_parquet_workbooks_and_archives(read, tmp_path):
    frame = pd.DataFrame(READINGS, columns=["meter", "start", "kW"])
    frame.astype({"meter": "category"}).to_parquet(tmp_path / "long.parquet", row_group_size=100)
    pd.DataFrame(KW, pd.DatetimeIndex(TIMES), METERS).to_parquet(tmp_path / "wide.parquet")
    frame.assign(start=frame["start"].dt.tz_localize(None)).to_excel(tmp_path / "long.xlsx")
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("electric.csv", PLAIN)
        archive.writestr("gas.csv", "")
    assert_known_load(read(None, "long.parquet"))
    assert_known_load(read(None, "wide.parquet", unit="kW"))
    assert_known_load(read(None, "long.xlsx"))
    pd.DataFrame({"start": ["2025-07-14 00:00", "2025-07-14 00:15"], "kW": [0.5, "1,234"]}).to_excel(
        tmp_path / "a.xlsx"
    )
    with pytest.raises(InputError, match="1,234 can be read in two ways"):
        read(None, "a.xlsx")
    assert_known_load(read(None, "both.zip", sheet="electric.csv"))


def rows(header, *values, minutes=15, start=START):
    return "\n".join([header, *(f"{start + timedelta(minutes=minutes * n):{ISO}},{v}" for n, v in enumerate(values))])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("time,a,b", "1,2", "3,4"), r"set meters\.unit"),
        *((rows(f"time,{unit}", 1, 2), r"set meters\.unit") for unit in ("K Wh", "kWh x 10", "use (0.1 kWh)", "kW/h")),
        ("Peak: 5 kW\n" + rows("time,usage", 1, 2), r"set meters\.unit"),
        (rows("time,kw", 1, 2, start=START + 7 * QUARTER), r"set meters\.interval_ending"),
        ("\n".join(["meter,time,kWh", *registers()]), r"set meters\.cumulative"),
        (PLAIN.replace("kWh", "register kWh"), r"set meters\.cumulative"),
        ("time,kw\n7/6/2025 0:00,1\n7/6/2025 0:15,1", r"set meters\.day_first"),
        (rows("time,kw", '"1,234"', 2), r"line 2: .* set meters\.decimal"),
        (PLAIN + "0042,2025-07-14 00:00,99", r"line 386: the meter 0042 .* set meters\.duplicates"),
        (PLAIN.replace("meter", "zp"), r"meters\.meter_column"),
        (rows("time,usage_kwh,energy_kwh", "1,2", "1,2"), r"set meters\.column"),
        (rows("time,channel,kwh", "1,2", "2,2"), r"the channel 1, 2 .* set meters\.column"),
        (rows("time,multiplier,kwh", "40,2", "40,2"), "the multiplier 40"),
        (rows("time,kw", 1, "off", 2), "line 3: a reading must be a number, not 'off'"),
        (rows("time,kw", 1, "inf", 2), "line 3: inf cannot be a reading"),
        (PLAIN + "0042,yesterday,1", "line 386: 'yesterday' is not a time"),
        (PLAIN + ",2025-07-14 00:00,1", "line 386: a reading has no meter"),
        (PLAIN + "0042,2025-07-16 00:00", "line 386: expected 3 cells"),
        (PLAIN + "0042,2025-07-14 00:07,1", "not regular.* 2025-07-14 00:07"),
        (PLAIN.replace("1000000007", "1.00E+09"), "a spreadsheet has rounded"),
        (rows("time,kwh", 5, 3, 4, minutes=1440), "a day or more apart"),
        ("start,kw\n2025-03-09 01:00,1\n2025-03-09 02:00,1\n2025-03-09 03:00,1", r"line 3: .* set meters\.timezone"),
        (PLAIN.partition("\n")[2], "needs a header"),
        ("", "no row"),
        ('<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>', "declares a document type"),
        ("<feed><entry>", "not well-formed"),
        (b"PAR1 and no more", "not a Parquet file"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_cannot_be_told_is_asked_for(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_size_is_checked_before_memory_is_taken(read, monkeypatch):
    monkeypatch.setattr(ledger, "METER_READINGS", 383)
    with pytest.raises(InputError, match="2 meters over 192 intervals of 900 s are past the limit"):
        read(PLAIN)


def test_gaps_flags_and_duplicates(read):
    text = (
        rows("time,kw,quality", "1,A", ",A", "0,missing", "-9999,A", "5,E")
        + "\n2025-07-14 01:30,7,A\n2025-07-14 00:00,2,A"
    )
    for keep, first_kw in (("first", 1), ("last", 2)):
        data = read(text, duplicates=keep)
        np.testing.assert_array_equal(data.kw[:, 0], [first_kw, np.nan, np.nan, np.nan, 5, np.nan, 7])
    for said in ("gaps: 4 intervals", "are gaps: missing (1)", "E (1)", "-9999", "the last was kept"):
        assert said in "\n".join(data.notes)


def test_exports_and_vars(read):
    data = read(rows("time,kWh delivered,kWh received,kVARh", "1,0,0.5", "0.25,-1,0.25"))
    assert [each[:, 0].tolist() for each in (data.kw, data.import_kw, data.export_kw, data.kvar)] == [
        [4, -3],
        [4, 1],
        [0, 4],
        [2, 1],
    ]


@pytest.mark.parametrize("ending", [False, True])
def test_an_hourly_meter_among_quarter_hourly_ones_is_not_taken_four_times(read, ending):
    text = rows(
        "time,a,b", *(f"1,{'' if n % 4 != 3 * ending else 2}" for n in range(16)), start=START + ending * QUARTER
    )
    data = read(text, unit="kWh", interval_ending=ending)
    assert (data.start_s, data.kw.tolist()) == (START.timestamp(), [[4, 2]] * 16)


def test_a_meter_that_changes_its_interval(read):
    spans = [(60 * n, 60) for n in range(8)] + [(480 + 15 * n, 15) for n in range(8)]
    lines = [f"{START + timedelta(minutes=start):{ISO}},{length},{length / 20}" for start, length in spans]
    assert read("\n".join(["start,duration,kwh", *lines])).kw[:, 0].tolist() == [3] * 40
    unstated = read("\n".join(["start,notes,kwh", *lines]))
    assert unstated.kw[:, 0].tolist() == [3] * 7
    assert "change in length" in "\n".join(unstated.notes)


def test_a_register_that_rolls_over_or_drops_out_leaves_a_gap(read):
    counts = [99997, 99998, 99999, 0.5, 1.5, 2.5, 0, 0, 5.5, 6.5]
    data = read(rows("time,import kwh", *counts, minutes=60), cumulative=True)
    np.testing.assert_array_equal(data.kw[:, 0], [1, 1, np.nan, 1, 1, np.nan, np.nan, np.nan, 1])


@pytest.mark.parametrize("day", [(3, 9), (11, 2)])
@pytest.mark.parametrize("label", ["start", "end by the new clock", "end by the old clock", "both", "backward"])
def test_local_times_across_a_change_of_the_clocks(read, day, label):
    first = datetime(2025, *day, tzinfo=ZONE).astimezone(UTC)
    lines = []
    for meter in "ab":
        for step in range(24):
            start, end = ((first + n * QUARTER).astimezone(ZONE) for n in (step, step + 1))
            times = {"end by the new clock": f"{end:{ISO}}", "end by the old clock": f"{start + QUARTER:{ISO}}"}
            times["both"] = f"{start:{ISO}},{end:{ISO}}"
            lines.append(f"{meter},{times.get(label, f'{start:{ISO}}')},{step + 1}")
    heading = {"both": "start,end", "backward": "start"}.get(label, label.split()[0])
    data = read("\n".join([f"meter,{heading},kw", *lines[:: -1 if label == "backward" else 1]]))
    assert (data.start_s, data.kw.T.tolist()) == (first.timestamp(), [list(range(1, 25))] * 2)


def entry(own, content, *related):
    links = "".join(f'<link rel="related" href="{link}"/>' for link in related)
    return f'<entry><link rel="self" href="{own}"/>{links}<content>{content}</content></entry>'


def test_green_button_xml(read):
    entries = [entry("/Time/1", "<e:LocalTimeParameters><e:tzOffset>-28800</e:tzOffset></e:LocalTimeParameters>")]
    channels = {"1": (1, -3, 72, KW * 250e3 + 1e6), "10": (19, 3, 72, np.ones_like(KW)), "2": (1, 0, 29, KW)}
    for name, (direction, power, unit, values) in channels.items():
        for column, meter in enumerate(METERS):
            readings = "".join(
                f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration><e:start>{time.timestamp():.0f}</e:start>"
                f"</e:timePeriod><e:value>{value:.0f}</e:value></e:IntervalReading>"
                for time, value in zip(TIMES, values[:, column], strict=True)
            )
            address = f"/UsagePoint/{meter}/MeterReading/{name}"
            entries.append(entry(f"{address}/IntervalBlock/1", f"<e:IntervalBlock>{readings}</e:IntervalBlock>"))
            entries.append(entry(address, "<e:MeterReading/>", f"/ReadingType/{name}"))
        kind = f"<e:flowDirection>{direction}</e:flowDirection><e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
        entries.append(entry(f"/ReadingType/{name}", f"<e:ReadingType>{kind}<e:uom>{unit}</e:uom></e:ReadingType>"))
    entries += [entry(f"/UsagePoint/{meter}", "<e:UsagePoint/>") for meter in METERS * 2]
    data = read(f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>')
    assert_known_load(data)
    assert (data.export_kw == 4).all()
    assert "uom 29" in "\n".join(data.notes)
    assert "UTC-8 and the study's is UTC-5" in "\n".join(data.notes)


def test_meters_find_their_objects(read, tmp_path):
    data = read(rows("time,0042,43,Shop,stray", "1,2,4,8", "1,,4,8"), unit="kW")
    (tmp_path / "map.csv").write_text("Meter;Load\n42;flats\n43;flats\n44;flats\n")
    matched = match_meters(data, ["flats", "shop", "pump"], read_meter_map(tmp_path / "map.csv"))
    np.testing.assert_array_equal(matched.data.kw, [[3, 4], [np.nan, 4]])
    assert (matched.meters_without_object, matched.objects_without_meter) == (("stray",), ("pump",))
    assert matched.data.notes[-1] == "the map lists meters that have no data: 44"


def test_another_grid_keeps_the_energy_and_the_gaps(read):
    data = read(rows("time,kw", 1, 3, 5, "", 2, 4))
    np.testing.assert_array_equal(data.on_grid(data.start_s, data.stop_s + 1800, 1800).kw[:, 0], [2, np.nan, 3, np.nan])
    assert data.on_grid(data.start_s, data.start_s + 1800, 600).kw[:, 0] == pytest.approx([1, 2, 3])
