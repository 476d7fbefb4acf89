import csv
import subprocess
import sys

import numpy as np
import pytest

from gldcontrol.errors import InputError
from gldcontrol.formats.times import utc_label
from gldcontrol.formats.values import split_value
from gldcontrol.results.export import export

NAN = np.nan
DELAYED = {"simulator": {"write_delay_s": 1}}
BATCH_RUN = "import gridlabd; g = gridlabd.DirectGridLabD(); g.load_glm(['model.glm']); g.run(); g.exit_gld('')"


@pytest.mark.usefixtures("any_part_size")
def test_csv_has_a_row_for_each_value_at_the_time_of_its_decision(record, tmp_path):
    steps = [
        {"t": np.array([78.02, NAN])},
        {"t": np.array([78.02, 0.0]), "v": np.array([120.5 - 1.2j])},
        {"mode": np.array(['say "on"'], object), "v": np.array([1 + 0j])},
        {},
        {"t": np.array([NAN, -3.5])},
    ]
    run = record({"t": ["a", "b"], "v": ["m,1"], "mode": ["a"]}, steps, table="commands", manifest=DELAYED)
    export(run.folder, "commands", tmp_path / "out.csv", "csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time,object,property,value",
        "2016-11-06T01:00:00-07:00,a,t,78.02",
        "2016-11-06T01:30:00-07:00,a,t,78.02",
        "2016-11-06T01:30:00-07:00,b,t,0",
        '2016-11-06T01:30:00-07:00,"m,1",v,120.5-1.2j',
        '2016-11-06T01:00:00-08:00,"m,1",v,1+0j',
        '2016-11-06T01:00:00-08:00,a,mode,"say ""on"""',
        "2016-11-06T02:00:00-08:00,b,t,-3.5",
    ]


def test_csv_keeps_every_bit(record, tmp_path):
    numbers = np.frombuffer(np.random.default_rng(1).bytes(8 * 2000), float)
    reals = np.append(numbers[np.isfinite(numbers)][:1000], [np.inf, -np.inf])
    names = [f"h{n}" for n in range(len(reals))]
    run = record({"x": names, "z": names[:501]}, [{"x": reals, "z": reals.view(complex)}])
    export(run.folder, "measurements", tmp_path / "out.csv", "csv")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [complex(row["value"]) for row in rows] == [*reals, *reals.view(complex)]


def test_a_table_without_values_exports_empty(record, tmp_path):
    run = record({"x": ["a"]}, [{}])
    for table in ("commands", "measurements"):
        export(run.folder, table, tmp_path / f"{table}.csv", "csv")
        export(run.folder, table, tmp_path / table, "player")
        assert (tmp_path / f"{table}.csv").read_text() == "time,object,property,value\n"
        assert not list((tmp_path / table).iterdir())


@pytest.mark.parametrize("format", ["csv", "player"])
def test_nothing_is_overwritten(record, tmp_path, format):
    run = record({"x": ["a"]}, [{"x": np.array([1.0])}])
    (tmp_path / "mine").write_text("kept")
    for out in (tmp_path / "mine", tmp_path):
        with pytest.raises(InputError, match="already exists"):
            export(run.folder, "measurements", out, format)
    assert (tmp_path / "mine").read_text() == "kept"


@pytest.mark.usefixtures("any_part_size")
def test_players_hold_changes_under_safe_names(record, tmp_path):
    steps = [{"p.real": np.array([x, NAN])} for x in (1.5, 1.5, 1.5, NAN, 1.5, 2)]
    run = record({"p.real": ["../a:1", "silent"]}, steps, manifest=DELAYED)
    export(run.folder, "measurements", tmp_path / "out", "player")
    assert {path.name: path.read_text().splitlines() for path in (tmp_path / "out").iterdir()} == {
        "%2E%2E%2Fa%3A1.p.real.player": [
            "2016-11-06 08:00:00 GMT,1.5",
            "2016-11-06 10:00:00 GMT,1.5",
            "2016-11-06 10:30:00 GMT,2",
        ]
    }


def test_text_that_a_player_would_cut_is_refused_and_leaves_nothing(record, tmp_path):
    run = record({"x": ["a"], "s": ["a"]}, [{"x": np.array([1.0]), "s": np.array(["a;b"], object)}])
    with pytest.raises(InputError, match="export as CSV"):
        export(run.folder, "measurements", tmp_path / "out", "player")
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("zone", ["PST+8PDT", "CET-1CEST"])
def test_the_engine_plays_commands_back_exactly_when_they_took_effect(record, clock, tmp_path, zone):
    commands = {
        "x": np.array([0.1 + 0.2, -1e-7, 1e21, 78.0]),
        "z": np.array([-120.12345678901234 - 1.2345678901234567e-6j, -1.2345678901234567e-100 + 1e100j, 0j, 1 / 3]),
        "mode": np.array(["ON", "OFF", "ON", "OFF"], object),
    }
    steps = [{prop: values[step : step + 1] for prop, values in commands.items()} for step in range(4)]
    run = record({prop: ["a.b"] for prop in commands}, steps, table="commands", manifest=DELAYED)
    export(run.folder, "commands", tmp_path / "out", "player")
    players = "\n".join(f'object player {{ property {p}; file "out/a%2Eb.{p}.player"; }};' for p in commands)
    (tmp_path / "model.glm").write_text(f"""
#set double_format=%+.17lg
#set complex_format=%+.17lg%+.17lg%c
clock {{ timezone {zone}; starttime '{utc_label(clock.start_s)}'; stoptime '{utc_label(clock.stop_s)}'; }}
module tape;
class probe {{ double x; complex z; enumeration {{OFF=0, ON=1}} mode; }}
object probe {{
    x 7; z 7+7j; mode OFF;
    {players}
    object recorder {{ property x,z,mode; interval -1; format 1; file seen.csv; }};
}}
""")
    subprocess.run([sys.executable, "-c", BATCH_RUN], cwd=tmp_path, check=True, timeout=60)
    rows = [line.split(",") for line in (tmp_path / "seen.csv").read_text().splitlines() if line[0] != "#"]
    seen = [(int(time) - clock.start_s, *(split_value(text)[0] for text in texts)) for time, *texts in rows]
    assert seen == [(0, 7, 7 + 7j, "OFF"), *zip([1, 1801, 3601, 5401], *commands.values(), strict=True)]
