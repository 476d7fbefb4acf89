"""A script builds its circuit, and does nothing else."""

import os
from pathlib import Path

import pytest
from opendss_scripts import BASES, FEEDER, SERVICE, crash, hang, write_script

from gldcontrol import limits
from gldcontrol.errors import InputError, RunError
from gldcontrol.opendss import reading
from gldcontrol.opendss.isolation import call_in_child
from gldcontrol.opendss.reading import read_circuit

pytest.importorskip("opendssdirect")

LOAD = "New Load.shop bus1=end kv=12.47 kw=300 pf=0.9\n"


def load_kw(master: Path) -> float:
    dss = read_circuit(master).dss
    dss.Circuit.SetActiveElement("Load.shop")
    return sum(dss.CktElement.Powers()[0::2])


def test_nothing_is_run_loaded_or_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kept = tmp_path / "kept.csv"
    kept.write_text("the user's own")
    write_script(
        tmp_path,
        f"""\
Set editor=notepad.exe datapath={tmp_path}/results recorder=yes log=yes tracecontrol=yes
cd {tmp_path}
New Loadshape.day npts=2 interval=12 mult=[1 2] action=dblsave
~ act=sng
New Generator.g bus1=end kv=12.47 kw=0 debugtrace=yes
Generator.g.userm=model.dll
New EnergyMeter.m Line.trunk 1 zonedump
Set demandinterval=true diverbose=true casename={tmp_path}/case
Solve mode=yearly number=8760
Exp voltages {kept}
var @word=export
@word currents {kept}
Save circuit dir={tmp_path}/saved
Show voltages
Plot profile
Fileedit {kept}
DOScmd echo done > {tmp_path}/ran.txt
CloseDI
""",
        "deep/run.dss",
    )
    master = write_script(tmp_path, FEEDER + LOAD + BASES + "Redirect deep/run.dss\n")
    before = set(tmp_path.rglob("*"))
    circuit = read_circuit(master)
    assert set(tmp_path.rglob("*")) == before
    assert kept.read_text() == "the user's own"
    assert Path.cwd() == tmp_path
    assert circuit.ignored["export"] == circuit.ignored["loadshape.action"] == 2
    refused = {"doscmd", "fileedit", "plot", "generator.usermodel", "generator.debugtrace", "energymeter.action"}
    assert refused <= set(circuit.ignored)
    assert circuit.dss.Solution.ModeID() == "Snap"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_script_from_windows(tmp_path, encoding):
    write_script(tmp_path, "0.5\r\n0.25\r\n", "My Data/Shapes/Day.CSV", encoding)
    write_script(tmp_path, "end, 3, 4\r\n", "XY.csv", encoding)
    shape = 'New Loadshape.day npts=2 interval=12 mult=(file="..\\my data\\shapes\\day.csv") ! Café\r\n'
    write_script(
        tmp_path, shape + LOAD.replace("\n", "\0\r\n" if encoding == "cp1252" else "\r\n"), "Parts/LOADS.dss", encoding
    )
    text = (
        FEEDER
        + "/* Redirect\nnothing */\nRedirect parts\\loads\n"
        + BASES
        + "Buscoords C:\\Users\\Ann\\feeder\\xy.CSV\n"
    )
    dss = read_circuit(write_script(tmp_path, text.replace("\n", "\r\n"), encoding=encoding)).dss
    dss.LoadShape.Name("day")
    dss.Circuit.SetActiveBus("end")
    assert (dss.LoadShape.PMult(), dss.Loads.Count(), dss.Bus.X(), dss.Bus.Y()) == ([0.5, 0.25], 1, 3, 4)


def test_compile_keeps_its_folder_and_variables_and_short_forms_work(tmp_path):
    write_script(tmp_path, FEEDER + LOAD, "model/Master.dss")
    write_script(tmp_path, "var @size=(100 2 *)\nLoad.shop.kW=@size pf=1\n", "model/more.dss")
    run = write_script(tmp_path, "Compile (model/Master.dss)\nred more.dss\nset loadmu=0.5\n", "run.dss")
    assert load_kw(run) == pytest.approx(100)


def test_a_script_that_ends_in_a_daily_mode_gives_its_snapshot(tmp_path):
    daily = "New Loadshape.day npts=2 interval=12 mult=[0.2 0.4]\nLoad.shop.daily=day\nSet mode=daily\nSolve\n"
    assert load_kw(write_script(tmp_path, FEEDER + LOAD + BASES + daily)) == pytest.approx(300)


def test_missing_voltage_bases_come_from_the_ratings(tmp_path):
    dss = read_circuit(write_script(tmp_path, FEEDER + SERVICE + LOAD)).dss
    assert all(0.98 < voltage_pu < 1.01 for voltage_pu in dss.Circuit.AllBusMagPu())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New Line.x bus1=end bus2=far linecode=copper", r"OpenDSS says: .*copper.* not found"),
        ("Nwe Load.x", r'OpenDSS says: Unknown Command: "Nwe"'),
        ("Set voltage_bases=[1]", r"OpenDSS says: Unknown parameter"),
        ("Redirect gone.dss", r'Redirect file not found: "gone.dss"'),
        ("New Loadshape.s npts=2 csvfile=gone.csv", r'File not found: "gone.csv"'),
        ("Redirect part.dss", "redirects are nested more than 50 deep"),
    ],
)
def test_an_error_has_its_file_and_line(tmp_path, line, message):
    write_script(tmp_path, f"! A remark\n\n{line}\n", "part.dss")
    with pytest.raises(InputError, match=rf"^\S+part.dss, line 3: {message}"):
        read_circuit(write_script(tmp_path, FEEDER + "Redirect part.dss\n"))


def test_a_file_without_a_circuit_and_one_past_the_limit(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="defines no circuit"):
        read_circuit(write_script(tmp_path, "! Nothing\n"))
    monkeypatch.setattr(reading, "OPENDSS_SCRIPT_LINES", 3)
    with pytest.raises(InputError, match="past the limit of 3 lines"):
        read_circuit(write_script(tmp_path, FEEDER))


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("gldcontrol.core.extras.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"gldcontrol\[opendss\]"):
        read_circuit(tmp_path / "Master.dss")


def test_a_crash_and_a_hang_are_errors(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
    with pytest.raises(RunError, match=r"Master\.dss, line 7: OpenDSS crashed, with exit code 11"):
        call_in_child("OpenDSS", crash)
    monkeypatch.setattr(limits, "OPENDSS_SILENCE_S", 0.1)
    with pytest.raises(RunError, match="OpenDSS did not get past this"):
        call_in_child("OpenDSS", hang)
