"""Imported models in the plain engine, against what OpenDSS itself gives."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from opendss_scripts import BASES, FEEDER, SERVICE, write_script
from typer.testing import CliRunner

from gldcontrol.cli import app
from gldcontrol.errors import InputError
from gldcontrol.opendss.conversion import convert_script
from gldcontrol.opendss.importing import import_feeder
from gldcontrol.opendss.proof import addresses_to_read, prove
from gldcontrol.opendss.reading import read_circuit

pytest.importorskip("opendssdirect")

CONNECTIONS = {
    "wye": "bus1=end phases=3 kv=12.47 kw=60",
    "delta": "bus1=end phases=3 conn=delta kv=12.47 kw=60",
    "across": "bus1=end.3.1 phases=1 kv=12.47 kw=20",
    "above": "bus1=end.2 phases=1 kv=6.3 kw=20",
    "below": "bus1=end.3 phases=1 kv=8.2 kw=20",
    "legs": "bus1=low.1.2 phases=2 kv=0.208 kw=2",
    "range": "bus1=low.1.2 phases=1 kv=0.24 kw=2",
}
LOADS = "".join(
    f"New Load.{name}_{model} {connection} pf={0.9 if model % 2 else -0.8} model={model} cvrwatts=0.8 cvrvars=3"
    " zipv=[0.3 0.3 0.4 1.5 -1 0.5 0.5]\n"
    for model in range(1, 9)
    for name, connection in CONNECTIONS.items()
)
EVERYTHING = f"""{FEEDER}{SERVICE}{LOADS}\
New Load.allocated bus1=end.1 phases=1 kv=7.2 xfkva=50 allocationfactor=0.6 pf=0.95 numcust=7
New Load.fixed bus1=middle kv=12.47 kw=30 kvar=0 status=fixed
New Load.vars bus1=middle kv=12.47 kw=0 kvar=-30
New Load.dead bus1=island kv=12.47 kw=10
New Capacitor.wye bus1=end kv=12.47 kvar=300
New Capacitor.delta bus1=middle conn=delta kv=12.47 numsteps=2 kvar=[150 300] states=[1 0]
New Capacitor.floating bus1=middle bus2=middle.4.4.4 kv=12.47 kvar=150
New PVSystem.plant bus1=end kv=12.47 kva=300 pmpp=250 irradiance=0.8 pf=-0.95
New PVSystem.clipped bus1=end.2 phases=1 kv=7.2 kva=40 pmpp=50
New PVSystem.roof bus1=low.1.2 phases=1 kv=0.24 kva=6 pmpp=5
New Storage.giving bus1=middle kv=12.47 kwrated=100 kva=100 kwhrated=400 %stored=50 state=discharging
New Storage.idle bus1=end kv=12.47 kwrated=500 kva=500 kwhrated=400
New Generator.engine bus1=middle kv=12.47 kw=120 pf=0.9
New Relay.r monitoredobj=Line.trunk
Set loadmult=0.8 year=3
{BASES}Setbusxy source 1000 1000
Setbusxy end 4000 2500
"""


def run_plain_engine(folder: Path, stop: str, recorded: dict[str, str], interval_s: int) -> dict[str, list[list[str]]]:
    """Run the written model in the engine as it is shipped, and return the rows of a recorder on each object."""
    text = (folder / "feeder.glm").read_text().replace("2025-07-08 00:00:00", stop)
    text += "module tape;\n#set complex_format=%+.12lg%+.12lg%c\n#set complex_output_format=RECT\n" + "".join(
        f'object recorder {{ parent {name}; property "{props}"; interval {interval_s}; file {name}.out; }}\n'
        for name, props in recorded.items()
    )
    (folder / "recorded.glm").write_text(text)
    code = "import gridlabd; e = gridlabd.DirectGridLabD(); e.load_glm(['recorded.glm']); e.run(); e.exit_gld('')"
    subprocess.run([sys.executable, "-c", code], cwd=folder, check=True, capture_output=True)
    lines = {name: (folder / f"{name}.out").read_text().splitlines() for name in recorded}
    return {name: [row[1:] for row in csv.reader(rows) if row[0][0] != "#"] for name, rows in lines.items()}


def as_complex(text: str) -> complex:
    return complex(text.split()[0].replace("i", "j"))


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    folder = tmp_path_factory.mktemp("everything")
    return import_feeder(write_script(folder, EVERYTHING), folder / "out")


def test_every_load_and_generator_draws_what_it_does_in_opendss(everything):
    proof = everything.proof
    assert proof.largest_error_pu < 5e-5
    assert proof.gridlabd_head_kva == pytest.approx(proof.opendss_head_kva, abs=0.1)
    assert abs(proof.loss_error) < 0.002
    assert not everything.warnings


def test_the_plain_engine_gives_the_voltages_of_the_table(everything):
    folder = everything.model_path.parent
    table = pd.read_csv(folder / "voltages.csv").dropna(subset="object")
    recorded = {name: ",".join(rows["property"]) for name, rows in table.groupby("object")}
    rows = run_plain_engine(folder, "2025-07-07 00:00:02", recorded, 1)
    assert len(table) == 11
    for name, nodes in table.groupby("object"):
        assert [abs(as_complex(cell)) for cell in rows[name][0]] == pytest.approx(list(nodes["gridlabd_v"]), rel=1e-7)


def test_customers_coordinates_and_omissions_are_written(everything):
    lines = everything.model_path.read_text().splitlines()
    objects = {line.split()[4].rstrip(";"): line for line in lines if line.startswith("object")}
    assert "groupid customers_7;" in objects["load_allocated"]
    assert "latitude 0.0500000; longitude 0.1000000;" in objects["end"]
    assert objects["pvsystem_roof"].startswith("object solar")
    assert objects["storage_idle"].startswith("object battery")
    omitted = set(pd.read_csv(everything.model_path.with_name("omissions.csv"))["element"])
    assert {"Load.dead", "Relay.r", "Storage.giving"} <= omitted


def test_an_import_overwrites_nothing(everything):
    folder = everything.model_path.parent
    with pytest.raises(InputError, match=r"already has feeder\.glm"):
        import_feeder(folder.parent / "Master.dss", folder)


def test_the_command_prints_its_proof_and_warns_of_what_it_cannot_match(tmp_path, caplog):
    master = write_script(tmp_path, FEEDER + "New Isource.i bus1=end amps=60 angle=0\n" + BASES + "Show voltages\n")
    printed = CliRunner().invoke(app, ["import", str(master), "--out", str(tmp_path / "out")]).stdout
    assert "Voltage error at 9 nodes" in printed
    assert "Not obeyed in the script: show." in printed
    assert re.search(r"Isource\.i \(-1,3\d\d\.\d kW\)", printed)
    assert "The error begins at " in caplog.text


def test_a_source_of_current_is_named_with_its_power(tmp_path):
    script = FEEDER + "New Isource.i bus1=end amps=10 angle=0\n" + BASES
    (omission,) = convert_script(write_script(tmp_path, script)).model.omissions
    assert (omission.element, omission.kw) == ("Isource.i", pytest.approx(-3 * 7.2 * 10, rel=0.01))


def test_a_large_error_is_traced_to_where_it_begins(tmp_path):
    conversion = convert_script(write_script(tmp_path, FEEDER + SERVICE + BASES))
    model, reference = conversion.model, conversion.reference
    readings = dict.fromkeys(addresses_to_read(model), 0j)
    for (bus, node), terminal in model.terminals.items():
        scale = {"end": 0.99, "low": 0.988}.get(bus, 1)
        readings[terminal.object, terminal.voltage_property] = scale * reference.voltages[bus, node]
    (warning,) = prove(model, reference, readings).warnings
    assert "up to 0.0120 pu, at bus low. The error begins at Line.branch, which feeds bus end" in warning


CONTROLLED = f"""{FEEDER.replace("Line.trunk bus1=source", "Line.trunk bus1=regulated")}\
New Transformer.reg phases=3 buses=[source regulated] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.01 %loadloss=0.001
New RegControl.reg transformer=reg winding=2 vreg=121 band=2 ptratio=60 ctprim=300 r=3 x=6 delay=30
New Loadshape.day npts=4 minterval=10 mult=[0.1 1.3 0.1 0.1]
New Loadshape.sun npts=4 minterval=10 mult=[0.5 1 0 0.2]
New Loadshape.year npts=7 interval=24 mult=[10 20 30 40 50 60 70] useactual=yes
New Load.town bus1=end kv=12.47 kw=4000 pf=0.9 daily=day vminpu=0.8 vmaxpu=1.2
New Load.mill bus1=middle kv=12.47 pf=1 yearly=year vminpu=0.8 vmaxpu=1.2
New PVSystem.plant bus1=middle kv=12.47 kva=300 pmpp=250 daily=sun vmaxpu=1.2
New Capacitor.bank bus1=end kv=12.47 kvar=600
New CapControl.bank capacitor=bank element=Line.branch type=kvar onsetting=400 offsetting=-300 delay=10 delayoff=10
{BASES}"""


def test_shapes_and_controls_go_on_as_in_opendss(tmp_path):
    master = write_script(tmp_path, CONTROLLED)
    conversion = convert_script(master)
    model = conversion.model
    for name, text in {"feeder.glm": model.text(), **conversion.shape_files}.items():
        write_script(tmp_path / "out", text, name)
    regulator = model.regulators["transformer.reg"].regulator
    recorded = {model.source_link: "power_out", regulator: "tap_A", "capacitor_bank": "switchA"}
    rows = run_plain_engine(tmp_path / "out", "2025-07-07 01:41:00", recorded, 60)
    dss = read_circuit(master).dss
    dss.RegControls.Name("reg")
    assert int(rows[regulator][0][0]) == dss.RegControls.TapNumber() != 0
    dss.Text.Command("set mode=yearly number=1 stepsize=10m controlmode=static hour=4487 sec=3000")
    states = []
    for minute in range(9, 100, 10):  # Just before each change of the shapes, for more than two of their periods.
        dss.Text.Command("solve")
        assert as_complex(rows[model.source_link][minute][0]).real / 1000 == pytest.approx(
            -dss.Circuit.TotalPower()[0], abs=3
        )
        assert abs(int(rows[regulator][minute][0]) - dss.RegControls.TapNumber()) <= 1
        states.append(dss.Capacitors.States()[0])
        assert rows["capacitor_bank"][minute][0] == ("CLOSED" if states[-1] else "OPEN")
    assert set(states) == {0, 1}
