import os
import subprocess

import numpy as np
import pytest
from studies import batch_run, stock_environment

from gldcontrol.errors import InputError
from gldcontrol.formats.recorder import is_recording, read_recording
from gldcontrol.formats.tape import Timeline

MODEL = """\
clock { timezone PST+8PDT; starttime '2020-07-01 00:00:00'; stoptime '2020-07-01 00:10:00'; }
module tape;
module powerflow;
module residential { implicit_enduses NONE; }
object triplex_meter { name m1; phases AS; nominal_voltage 120; }
object house { name h1; parent m1; air_temperature 77; mass_temperature 68; }
object recorder { parent h1; property air_temperature,UA; line_units ALL; interval 300; file h1.csv; }
object recorder { parent h1; property air_temperature[degC]; line_units NONE; interval 300; file h1.bare.csv; }
object multi_recorder { parent h1; property m1:voltage_1,h1:mass_temperature[degC]; interval 300; file multi.csv; }
object group_recorder { group "class=house"; property air_temperature; interval 300; file group.csv; }
object group_recorder { group "class=triplex_meter"; property voltage_1; complex_part MAG; interval 300; file mag.csv; }
"""


@pytest.fixture(scope="module", params=["wheel", "stock"])
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    (folder / "model.glm").write_text(MODEL)
    if request.param == "wheel":
        batch_run(folder / "model.glm")
    elif binary := os.environ.get("GLDCONTROL_STOCK_GRIDLABD"):
        subprocess.run([binary, "model.glm"], cwd=folder, env=stock_environment(binary), check=True, timeout=60)
    else:
        pytest.skip("set GLDCONTROL_STOCK_GRIDLABD")
    return folder


@pytest.mark.parametrize(
    ("file", "address", "first", "named"),
    [
        ("h1.csv", "h1.air_temperature", 77, False),
        ("h1.bare.csv", "h1.air_temperature", 77, False),
        ("multi.csv", "m1.voltage_1", 120, True),
        ("multi.csv", "h1.mass_temperature", 68, True),
        ("group.csv", "h1.air_temperature", 77, True),
    ],
)
def test_the_engines_output_is_read_in_the_propertys_unit(folder, file, address, first, named):
    assert is_recording(folder / file)
    tracks, notes = read_recording(folder / file, Timeline(None))
    (track,) = (track for track in tracks if track.address == address)
    np.testing.assert_array_equal(track.times_s[:2], [1593586800, 1593587100])
    assert track.values(address[3:])[0] == pytest.approx(first, abs=0.02)  # The engine's own degC is slightly off.
    assert bool(notes) != named


def test_an_unnamed_complex_part_is_refused(folder):
    (track,), _ = read_recording(folder / "mag.csv", Timeline(None))
    with pytest.raises(InputError, match=r"mag\.csv: .*voltage_1\.mag"):
        track.values("voltage_1")


def test_a_torn_row_is_named(tmp_path):
    (path := tmp_path / "r.csv").write_text("# timestamp,a:x,a:y\n2020-07-01 00:00:00 PDT,+1\n")
    with pytest.raises(InputError, match=r"r\.csv, line 2"):
        read_recording(path, Timeline(None))
