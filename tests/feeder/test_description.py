"""What the description makes of a model's text, without the engine."""

from math import sqrt

import numpy as np
import pytest

from gldcontrol.core.catalog import FEEDER, KEPT_SETTINGS, Catalog
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.mending import mend
from gldcontrol.glm.model import Model

HEAD = "module powerflow { solver_method NR; }\n"


def node(name, kind="node", volts=7200, more=""):
    phases = "AS" if kind.startswith("triplex") else "ABCN"
    return f"object {kind} {{ name {name}; phases {phases}; nominal_voltage {volts}; {more} }}\n"


def link(start, end, kind="overhead_line", more="length 2000;"):
    return f"object {kind} {{ name {start}_{end}; from {start}; to {end}; phases ABCN; {more} }}\n"


def transformer(start, end, high_v, low_v, more=""):
    ratio = f"primary_voltage {high_v}; secondary_voltage {low_v}; {more}"
    return link(start, end, "transformer", f"configuration object transformer_configuration {{ {ratio} }};")


def customer(name, volts=7200, more=""):
    return node(name, "meter", volts, more) + node(f"{name}_load", "load", volts, f"parent {name};")


SOURCE = node("source", more="bustype SWING;")


@pytest.fixture
def model_of(tmp_path):
    def model_of(*texts, **options):
        (tmp_path / "model.glm").write_text(HEAD + "".join(texts))
        return Model(tmp_path / "model.glm", **options)

    return model_of


@pytest.fixture
def feeder_of(model_of):
    return lambda *texts: Feeder(model_of(*texts).catalog)


@pytest.mark.parametrize(
    ("kind", "settings", "closed"),
    [
        ("switch", "", "ABC"),
        ("switch", "status 0;", ""),
        ("recloser", "status OPEN;", ""),
        ("switch", "phase_A_state OPEN;", "ABC"),
        ("switch", "phase_A_state OPEN; phase_B_state 0;", ""),
        ("sectionalizer", "operating_mode INDIVIDUAL; phase_A_state OPEN; phase_B_state OPEN;", "C"),
        ("fuse", "phase_B_status BLOWN;", "AC"),
        ("fuse", "phase_A_status BLOWN; phase_B_status 0; phase_C_status BLOWN;", ""),
    ],
)
def test_what_lies_beyond_a_switch_is_supplied_if_any_pole_is_closed(feeder_of, kind, settings, closed):
    feeder = feeder_of(SOURCE, customer("far"), link("source", "far", kind, settings))
    assert feeder.closed_phases("source_far") == closed
    assert ("far_load" in feeder.supplied) == bool(closed)
    assert feeder.meter_of("far_load") == "far"


def test_loops_and_islands(feeder_of):
    links = link("source", "p"), link("q", "p"), link("q", "r"), link("r", "p"), link("r", "end")
    feeder = feeder_of(SOURCE, *map(node, ("p", "q", "r", "end")), *links)
    assert feeder.looped == {"q", "r", "q_p", "q_r", "r_p"}
    assert feeder.supply_ends("q_p") == ("p", "q")
    source, q, r, end = feeder.islands(["q_r", "r_p"])[feeder.rows(["source", "q", "r", "end"])]
    assert source == q != r == end


@pytest.mark.parametrize(
    ("kind", "high_v", "low_v", "stated", "base_v"),
    [
        ("triplex_meter", 7200, 124, 120, 120),
        ("triplex_meter", 7200, 124, 240, 120),
        ("triplex_meter", "7.2kV", 230, 230, 230),
        ("triplex_meter", 7200, 240, 240, 240),
        ("meter", 12470, 480, 480, 480 / sqrt(3)),
        ("meter", 12470, 400, "230.94V", 230.94),
        ("meter", 12000, 480, 7200, 277),
        ("triplex_meter", 12470, 120, 120, 120),
    ],
)
def test_the_base_is_traced_through_the_transformer(feeder_of, kind, high_v, low_v, stated, base_v):
    feeder = feeder_of(SOURCE, node("low", kind, stated), transformer("source", "low", high_v, low_v))
    assert feeder.bus("low").base_v == pytest.approx(base_v)
    assert feeder.bus("low").service_transformer == "source_low"


def test_a_source_holds_its_given_voltage_and_not_its_label(feeder_of):
    feeder = feeder_of(node("source", volts=12470, more="bustype 2; voltage_A 7200+0j;"))
    assert feeder.bus("source").base_v == pytest.approx(12470 / sqrt(3))


def test_ratings_come_from_the_model_or_are_none(feeder_of):
    wire = "object overhead_line_conductor { name acsr; rating.summer.continuous 0.2 kA; }\n"
    wire += "object line_configuration { name span; conductor_A acsr; conductor_B acsr; conductor_C acsr; }\n"
    links = link("source", "p", more="configuration span; continuous_rating_B 100;"), link("p", "q")
    pad = transformer("q", "low", 12470, 480, "power_rating 0.3 MVA;")
    feeder = feeder_of(SOURCE, wire, *map(node, "pq"), node("low", volts=277), *links, pad)
    line = feeder.rating("source_p")
    assert (line.kva, line.amps_by_phase) == (3600, {"A": 200, "B": 100, "C": 200})
    assert line.origin == "source_p.continuous_rating_B"
    assert feeder.rating("p_q") is None
    assert feeder.rating("q_low").kva_by_phase == pytest.approx(dict.fromkeys("ABC", 100))


@pytest.mark.parametrize(
    ("before", "beyond_ft", "is_customer"),
    [("overhead_line", 300, True), ("overhead_line", 5000, False), ("regulator", 300, False)],
)
def test_a_primary_meter_is_a_customers_only_with_little_line_beyond_it(feeder_of, before, beyond_ft, is_customer):
    links = link("source", "m", before), link("m", "farm", more=f"length {beyond_ft};")
    feeder = feeder_of(SOURCE, node("m", "meter"), node("farm", "load"), *links)
    assert feeder.meters == ["m"] * is_customer


@pytest.mark.parametrize(
    ("content", "is_customer"),
    [("", False), ("object recorder { property voltage_1; };", False), ("power_12 900;", True)],
)
def test_a_meter_is_a_customers_only_if_it_serves_something(feeder_of, content, is_customer):
    feeder = feeder_of(SOURCE, node("m", "triplex_meter", 120, content), transformer("source", "m", 7200, 120))
    assert feeder.meters == ["m"] * is_customer


def test_a_meter_at_the_head_of_a_low_voltage_feeder_is_no_customers_unless_a_load_hangs_on_it(feeder_of):
    low = node("m", "meter", 230), node("farm", "load", 230), link("m", "farm")
    assert feeder_of(SOURCE, transformer("source", "m", 12470, 400), *low).meters == []
    barn = node("barn", "load", 230, "parent m;")
    assert feeder_of(SOURCE, transformer("source", "m", 12470, 400), *low, barn).meters == ["m"]


def test_a_meter_that_only_lies_on_a_loop_is_no_customers(feeder_of):
    ring = link("source", "m"), link("m", "mill"), link("mill", "q"), link("q", "p"), link("p", "source")
    assert feeder_of(SOURCE, node("m", "meter"), customer("mill"), *map(node, "pq"), *ring).meters == ["mill"]


def test_a_catalog_that_cannot_tell_keeps_its_meters_and_their_labels(model_of):
    model = model_of(SOURCE, node("m", "triplex_meter", 240), transformer("source", "m", 7200, 120))
    rows = model.catalog.rows()
    feeder = Feeder(
        Catalog(e._replace(settings={k: v for k, v in e.settings.items() if k in KEPT_SETTINGS}) for e in rows)
    )
    assert (feeder.meters, feeder.bus("m").base_v, feeder.bus("m").is_traced) == (["m"], 240, False)


def test_zones_and_every_inverter_are_found(feeder_of):
    devices = "object house { name zone; parent shop; }\nobject inverter { name bare; parent source; }\n"
    devices += "object inverter { name plant; parent shop; object solar { name array; }; }\n"
    feeder = feeder_of(SOURCE, node("shop", "meter"), link("source", "shop"), devices)
    assert feeder.houses.meter.tolist() == ["shop"]
    assert [*feeder.inverters.values()] == [
        ("bare", "none", "", "source", "", ""),
        ("plant", "pv", "array", "shop", "shop", ""),
    ]
    assert feeder.voltage_properties("source") == ["voltage_A", "voltage_B", "voltage_C"]
    assert feeder.phase_shares(["plant"]) == pytest.approx(np.full((1, 3), 1 / 3))


def test_each_of_several_feeders_has_its_own_configurations():
    def entries(name, low_v):
        ratio = {"primary_voltage": "7200", "secondary_voltage": low_v}
        yield "source", "node", {"bustype": "SWING", "nominal_voltage": "7200", "own_load": "FALSE"}
        yield "can", "transformer_configuration", ratio
        yield "step", "transformer", {"from": f"{name}/source", "to": f"{name}/m", "configuration": "can"}
        yield "m", "triplex_meter", {"nominal_voltage": "240"}

    feeder = Feeder(
        Catalog(
            (f"{name}/{own}", kind, number, "", settings | {FEEDER: name})
            for name, low_v in (("us", "120"), ("uk", "240"))
            for number, (own, kind, settings) in enumerate(entries(name, low_v))
        )
    )
    assert [feeder.bus(name).base_v for name in ("us/m", "uk/m")] == [120, 240]


@pytest.mark.parametrize(
    ("other", "is_turned"),
    [
        ("", True),
        ("object capacitor { parent source; control VAR; remote_sense mill_p; }", False),
        ("object multi_recorder { property mill_p:power_in; file flow.csv; }", False),
        ("object recorder { parent mill_p; property status; file state.csv; }", True),
    ],
)
def test_a_link_is_turned_only_where_it_matters_and_nothing_relies_on_its_direction(model_of, other, is_turned):
    model = model_of(SOURCE, node("p"), customer("mill"), link("p", "source"), link("mill", "p"), other, mend=mend)
    feeder = Feeder(model.catalog)
    assert feeder.links == {"p_source": ("p", "source"), "mill_p": ("p", "mill") if is_turned else ("mill", "p")}
    assert feeder.miscounted_links == ({} if is_turned else {"mill": ["mill_p"]})
    assert len(model.mends) == 1


def test_the_swing_bus_at_a_drives_output_is_no_source(model_of):
    model = model_of(SOURCE, node("pump", "load", more="bustype SWING;"), link("source", "pump", "vfd", ""), mend=mend)
    assert Feeder(model.catalog).swings == ["source"]
    assert not model.mends
