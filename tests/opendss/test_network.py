"""Each kind of line and transformer gives in the engine the voltages that it gives in OpenDSS."""

from pathlib import Path

import pytest

from gldcontrol.errors import InputError
from gldcontrol.opendss.importing import import_feeder
from gldcontrol.opendss.network import convert_network
from gldcontrol.opendss.reading import read_circuit

SOURCE = """
new circuit.parts basekv=12.47 pu=1.03 angle=20 r1=0.1 x1=0.6 r0=0.3 x0=1.4 bus1=main
new linecode.wire nphases=3 units=mi rmatrix=(.46|.16 .47|.15 .16 .45) xmatrix=(1.08|.5 1.05|.38 .42 1.06)
~ cmatrix=(15|-4.9 15.9|-1.9 -3.1 14.3) normamps=530
new linecode.drop nphases=2 units=kft rmatrix=(.41|.12 .41) xmatrix=(.17|.13 .17) normamps=156
new wiredata.acsr gmrac=0.0244 diam=0.721 rac=0.306 runits=mi radunits=in gmrunits=ft
new linegeometry.pole nconds=4 nphases=4 units=ft cond=1 wire=acsr x=-4 h=28 cond=2 wire=acsr x=-1.5 h=28
~ cond=3 wire=acsr x=3 h=28 cond=4 wire=acsr x=0 h=24
"""
WYE = "new load.@a bus1=@.1 phases=1 kv={0} kw=150 pf=.9\nnew load.@b bus1=@.2 phases=1 kv={0} kw=40 pf=.8\n"
DELTA = "new load.@a bus1=@.1.2 phases=1 kv={0} kw=150 pf=.9\nnew load.@b bus1=@.2.3 phases=1 kv={0} kw=60 pf=.8\n"
THREE = "new transformer.@ buses=(main @) kvas=(500 500) xhl=5 %loadloss=1.2 %noloadloss=.3 %imag=1 "
UNIT = "kvas=(250 250) xhl=4 %loadloss=1 "
TAPPED = (
    "kvas=(25 25 25) %rs=(.6 1.2 1.2) xhl=2.04 xht=2.04 xlt=1.36 %noloadloss=.2 %imag=.5\n"
    "new line.@ bus1=@_pole.1.2 bus2=@.1.2 phases=2 linecode=drop length=100 units=ft\n"
    "new load.@a bus1=@.1 phases=1 kv=.12 kw=7\nnew load.@b bus1=@.1.2 phases=1 kv=.24 kw=12\n"
)
LINE = "linecode=wire length=2 units=mi\n"
PARTS = {
    "transposed": "new line.@ bus1=main.1.2.3 bus2=@.3.1.2 " + LINE + WYE.format(7.2),
    "backwards": "new line.@ bus1=@ bus2=main " + LINE + WYE.format(7.2),
    "parallel": f"new line.@1 bus1=main bus2=@ {LINE}new line.@2 bus1=main bus2=@ {LINE}" + WYE.format(7.2),
    "fourwire": "new line.@ bus1=main.1.2.3.0 bus2=@.1.2.3.0 geometry=pole length=3 units=km\n" + WYE.format(7.2),
    "cable": "new line.@ bus1=main bus2=@ r1=.3 x1=.2 r0=.9 x0=.4 c1=300 c0=300 length=5 units=mi\n" + WYE.format(7.2),
    "fused": f"new line.@ bus1=main bus2=@ {LINE}new fuse.@ line.@ ratedcurrent=40\n" + WYE.format(7.2),
    "reactors": "new reactor.@ bus1=main bus2=@ r=1 x=8\nnew reactor.@2 bus1=@ kv=12.47 kvar=300\n" + WYE.format(7.2),
    "compensated": "new capacitor.@ bus1=main bus2=@ kv=12.47 kvar=30000\n" + WYE.format(7.2),
    "wyewye": THREE + "kvs=(12.47 .48) taps=(.975 1)\n" + WYE.format(0.277),
    "dyn1": THREE + "kvs=(12.47 .48) conns=(delta wye)\n" + WYE.format(0.277),
    "dyn11": THREE + "kvs=(12.47 .48) conns=(delta wye) leadlag=lead\n" + WYE.format(0.277),
    "earthed": THREE + "kvs=(12.47 .48) conns=(delta wye) wdg=2 bus=@.1.2.3.4\n"
    "new reactor.@ phases=1 bus1=@.4 bus2=@.0 x=.01\n" + WYE.format(0.277),
    "stepup": THREE + "kvs=(12.47 34.5) conns=(delta wye)\n" + WYE.format(19.92),
    "deltadelta": THREE + "kvs=(12.47 .48) conns=(delta delta)\n" + DELTA.format(0.48),
    "groundedwye": THREE + "kvs=(12.47 .48) conns=(wye delta)\n" + DELTA.format(0.48),
    "floatingwye": f"new line.@ bus1=main bus2=@_pole {LINE}"
    + "".join(
        f"new transformer.@{n} phases=1 buses=(@_pole.{n}.4 @.{n}.{n % 3 + 1}) kvs=(7.2 .48) {UNIT}\n"
        for n in (1, 2, 3)
    )
    + DELTA.format(0.48),
    "openwye": "".join(
        f"new transformer.@{n} phases=1 buses=(main.{n} @.{n}.{n + 1}) kvs=(7.2 .48) {UNIT}\n" for n in (1, 2)
    )
    + DELTA.format(0.48),
    "opendelta": "".join(
        f"new transformer.@{n} phases=1 buses=(main.{n}.2 @.{n}.2) kvs=(12.47 .48) conns=(delta delta) {UNIT}\n"
        for n in (1, 3)
    )
    + DELTA.format(0.48),
    "unequalwye": "".join(
        f"new transformer.@{n} phases=1 buses=(main.{n} @.{n}) kvs=(7.2 .277) {UNIT} xhl={2 + n}\n" for n in (1, 2, 3)
    )
    + WYE.format(0.277),
    "threewindings": "new transformer.@ windings=3 buses=(main @ @_third) conns=(delta wye wye) kvs=(12.47 4.16 .48)"
    " kvas=(900 600 300) xhl=6 xht=8 xlt=5\nnew load.@c bus1=@_third kv=.48 kw=200\n" + WYE.format(2.4),
    "tertiary": "new transformer.@ windings=3 buses=(main @ @_third) conns=(wye wye delta) kvs=(12.47 4.16 .48)"
    " kvas=(900 900 300) xhl=6 xht=12 xlt=5\nnew load.@c bus1=@_third kv=.48 kw=99 conn=delta\n" + WYE.format(2.4),
    "tertiarybank": "".join(
        f"new transformer.@{n} phases=1 windings=3 buses=(main.{n} @.{n} @_third.{n}.{n % 3 + 1}) kvs=(7.2 2.4 .48)"
        " kvas=(300 300 100) xhl=6 xht=9 xlt=5\n"
        for n in (1, 2, 3)
    )
    + WYE.format(2.4),
    "split": "new transformer.@ phases=1 windings=3 buses=(main.2 @_pole.1.0 @_pole.0.2) kvs=(7.2 .12 .12) " + TAPPED,
    "betweenlines": "new transformer.@ phases=1 windings=3 buses=(main.3.1 @_pole.1.0 @_pole.0.2) kvs=(12.47 .12 .12) "
    + TAPPED,
    "twowire": f"new transformer.@ phases=1 buses=(main.3 @_pole.1) kvs=(7.2 .24) {UNIT}\n"
    "new line.@ bus1=@_pole.1 bus2=@.1 phases=1 r1=.05 x1=.02\nnew load.@ bus1=@.1 phases=1 kv=.24 kw=20\n",
    "tapchanger": THREE + "kvs=(12.47 4.16) conns=(delta wye)\n"
    "new regcontrol.@ transformer=@ winding=2 vreg=126 band=1 ptratio=20\n" + WYE.format(2.4),
}


def script(folder: Path, *parts: str) -> Path:
    master = folder / "master.dss"
    master.write_text(SOURCE + "\n".join(PARTS.get(part, part).replace("@", part) for part in parts))
    return master


def converted(folder: Path, *parts: str):
    return convert_network(read_circuit(script(folder, *parts)).dss)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    return import_feeder(script(folder, *PARTS), folder / "out")


@pytest.mark.parametrize("part", PARTS)
def test_the_voltages_are_those_of_opendss(imported, part):
    rows = imported.proof.voltages.query("bus.str.split('_').str[0] == @part and node <= 3", engine="python")
    assert len(rows)
    assert rows["error_pu"].abs().max(skipna=False) < 1e-4


def test_the_power_and_the_losses_are_those_of_opendss(imported):
    assert abs(imported.proof.head_error) < 2e-4
    assert abs(imported.proof.loss_error) < 5e-3


def test_a_two_wire_service_becomes_a_split_phase_one_with_its_nameplate(tmp_path):
    model = converted(tmp_path, "twowire")
    assert model.terminals["twowire", 1][1:3] == ("12", 240)
    assert model.objects[model.links["line.twowire"]].kind == "triplex_line"
    transformer = model.objects[model.links["transformer.twowire"]].properties
    nameplate = model.objects[transformer["configuration"]].properties
    assert (transformer["phases"], nameplate["powerC_rating"], nameplate["secondary_voltage"]) == ("CS", 250, 120)


def test_a_line_is_drawn_from_the_source_with_its_length_and_only_a_stated_rating(tmp_path):
    model = converted(tmp_path, "backwards", "cable")
    line, cable = (model.objects[model.links[f"line.{name}"]] for name in ("backwards", "cable"))
    assert [line.properties[key] for key in ("from", "length", "continuous_rating_B")] == ["main", 10560, 530]
    assert (line.kind, cable.kind) == ("overhead_line", "underground_line")
    assert "continuous_rating_B" not in cable.properties


@pytest.mark.parametrize("opening", ["disable line.tie", "open line.tie 2"])
def test_an_open_tie_stays_as_an_open_switch(tmp_path, opening):
    model = converted(tmp_path, "backwards", "cable", f"new line.tie bus1=cable bus2=backwards switch=yes\n{opening}")
    assert model.objects[model.links["line.tie"]].properties["status"] == "OPEN"


def test_names_that_differ_only_in_unsafe_characters_stay_apart(tmp_path):
    buses = ["1-a", "1_a", "1$a", "x" * 80 + "a", "x" * 80 + "b"]
    model = converted(tmp_path, *(f"new line.l{bus} bus1=main bus2={bus}" for bus in buses))
    assert len({model.terminals[bus, 1].object for bus in buses}) == len(buses)
    assert all(name.isidentifier() and len(name) < 64 for name in model.objects)


def test_a_transformer_without_a_counterpart_is_named_and_its_load_stays_on_the_feeder(tmp_path):
    model = converted(
        tmp_path,
        "new transformer.odd phases=1 buses=(main.1 low.1.2) kvs=(7.2 .48) kvas=(100 100) %loadloss=0.001\n"
        "new load.odd bus1=low.1.2 phases=1 kv=.48 kw=30",
    )
    (omission,) = model.omissions
    assert omission.element == "Transformer.odd"
    assert "30.0 kW" in omission.reason
    assert model.objects["transformer_odd"].properties["constant_power_A"].real == pytest.approx(30e3, rel=1e-3)


def test_one_phase_on_two_nodes_of_a_bus_is_refused(tmp_path):
    with pytest.raises(InputError, match="the bus twice has one phase on several of its nodes"):
        converted(tmp_path, "new line.l bus1=main.1.1 bus2=twice.1.2 phases=2")


def test_a_nearly_ideal_regulator_drops_no_more_and_no_less_than_in_opendss(tmp_path):
    (master := tmp_path / "master.dss").write_text(
        "new circuit.stiff basekv=4.16 bus1=main r1=0 x1=0.0001 r0=0 x0=0.0001\n"
        "new transformer.boost buses=(main out) kvs=(4.16 4.16) kvas=(5000 5000) xhl=.001 %loadloss=.00001 ppm=0\n"
        "new regcontrol.boost transformer=boost winding=2 vreg=123 band=2 ptratio=20\n"
        "new load.town bus1=out kv=4.16 kw=3500 kvar=1900\n"
    )
    assert import_feeder(master, tmp_path / "out").proof.largest_error_pu < 1e-6
