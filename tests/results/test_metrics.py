import numpy as np
import pytest

from gldcontrol.core.catalog import Catalog
from gldcontrol.feeder.description import Feeder
from gldcontrol.results.metrics import write_metrics
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import standard_measurements
from gldcontrol.results.run import Run

NAN = np.nan
CATALOG = [
    ("head", "meter", 0, "", {"bustype": "SWING"}),
    ("sub", "substation", 1, "", {"bustype": "SWING"}),
    ("m1", "triplex_meter", 2, "", {}),
    ("007", "triplex_meter", 3, "", {"nominal_voltage": "0.125 kV"}),
    ("h1", "house", 4, "m1", {}),
    ("h2", "house", 5, "m1", {"cooling_system_type": "NONE"}),
    ("h3", "house", 6, "007", {}),
    ("tank", "waterheater", 7, "h1", {}),
    ("layered", "waterheater", 8, "h3", {"waterheater_model": "MULTILAYER"}),
    ("submeter", "triplex_meter", 9, "007", {}),
    ("inverter", "inverter", 10, "submeter", {}),
    ("cell", "battery", 11, "inverter", {}),
    ("roof", "inverter", 12, "007", {}),
    ("panel", "solar", 13, "roof", {}),
    ("single", "transformer", 14, "", {"from": "head", "to": "m1", "phases": "AS"}),
    ("coupled", "overhead_line", 15, "", {"from": "sub", "to": "plant", "phases": "ABCN"}),
    ("plant", "meter", 16, "", {"nominal_voltage": "100", "phases": "ABCN"}),
    ("drop", "transformer", 17, "", {"from": "sub", "to": "007", "phases": "BS"}),
]
TURN = np.exp(2j * np.pi / 3)
# At the start and after each of three steps of half an hour.
READINGS = {
    "measured_real_power": {"head": [9e9, 5000, 4000, 0], "m1": [0] * 4, "007": [0] * 4, "plant": [0] * 4},
    "measured_reactive_power": {"head": [0, 1000, 0, 0]},
    "distribution_load": {"sub": [0j, 1000 + 9000j, 3000, -1000]},
    "distribution_real_energy": {"sub": [0, 500, 500, 0]},
    "measured_real_energy": {
        "head": [0, 2500, 4500, 4500],
        "m1": [100, 2100, 4100, 4100],
        "007": [0, 1000, 2000, 1000],
        "plant": [0, 0, 250, 250],
    },
    "power_losses": {"single": [0, 200 + 100j, 200, 0], "drop": [0, 100, 100, 100]},
    "power_in": {"coupled": [0, 0, 600, 0]},
    "power_out": {"coupled": [0, 0, 500, 0]},
    "measured_voltage_1": {"m1": [0, 111j, 120, 120], "007": [0, 125, 81 + 108j, 125]},
    "measured_voltage_2": {"m1": [0, 113j, 120, 120], "007": [0, 125, 81 + 108j, 125]},
    "measured_voltage_A": {"plant": [0, 100, 103, 100]},
    "measured_voltage_B": {"plant": [0, *[100 / TURN] * 3]},
    "measured_voltage_C": {"plant": [0, *[100 * TURN] * 3]},
    "air_temperature": {"h1": [0, 77, 79, 72], "h2": [0, 90, 90, 90], "h3": [0, 76, 67, 60]},
    "own_cooling_setpoint": {house: [NAN, 75, 75, 75] for house in ("h1", "h2", "h3")},
    "own_heating_setpoint": {house: [NAN, 65, 65, 65] for house in ("h1", "h2", "h3")},
    "hvac_load": {"h1": [0, 2, 2, 0], "h2": [0] * 4, "h3": [0, 0, 3, 0]},
    "temperature": {"tank": [0, 121, 118, 116]},
    "own_tank_setpoint": {"tank": [120] * 4},
    "upper_tank_temperature": {"layered": [130] * 4},
    "own_upper_tank_setpoint": {"layered": [130] * 4},
    "actual_load": {"tank": [0, 0, 1, 1], "layered": [0] * 4},
    "VA_Out": {"roof": [1000, 2000, 4000, 0], "inverter": [0, -1000, 500 + 200j, -2000]},
    "state_of_charge": {"cell": [0.5, 0.6, 0.55, 0.7]},
}


@pytest.fixture
def run_of(record, clock):
    def run_of(prices=(0.1, 0.4, 0.1), catalog=CATALOG, steps=4, **changed):
        readings = {prop: series for prop, series in (READINGS | changed).items() if series}
        rows = [
            {prop: np.array(list(series.values()))[:, step] for prop, series in readings.items()}
            for step in range(steps)
        ]
        recorder = record({prop: list(series) for prop, series in readings.items()}, rows, catalog=catalog)
        for step, price in enumerate(prices):
            recorder.add_rows("signals", clock.start_s + step * clock.step_s, {"day_ahead": 9.0, "real_time": price})
        metrics = write_metrics(recorder.folder)
        assert Run(recorder.folder).metrics == metrics
        return Run(recorder.folder)

    return run_of


def test_standard_measurements_name_each_address_once():
    catalog = Catalog(CATALOG)
    recorded = standard_measurements(Feeder(catalog))
    stored = {"battery_capacity": ["cell"], "tank_volume": ["layered", "tank"], "lower_tank_temperature": ["layered"]}
    stored |= {prop: ["tank"] for prop in ("height", "tank_height", "inlet_water_temperature")}
    expected = {prop: sorted(series) for prop, series in READINGS.items()} | stored
    assert {prop: sorted(names) for prop, names in recorded.items()} == expected


@pytest.mark.usefixtures("any_part_size")
def test_metrics_match_a_hand_calculation(run_of):
    run = run_of()
    energy_kwh = 4.5 + (0.5 + 1.5 - 0.5)  # The substation's counter stands still in the second step.
    long_side, short_side = abs(103 - 100 * TURN), 100 * 3**0.5
    mean_side = (2 * long_side + short_side) / 3
    expected = {
        "feeder": {
            "peak_kw": 7,
            "min_kw": -1,
            "peak_kvar": 10,
            "reactive_energy_kvarh": 5,
            "energy_kwh": energy_kwh,
            "metered_kwh": 5.25,
            "losses_kwh": 0.4,
            "reactive_losses_kvarh": 0.05,
            "peak_losses_kw": 0.4,
            "balance_error_percent": 100 * (energy_kwh - 5.25 - 0.4) / (3 + 3.5 + 0.5),
        },
        "voltage": {
            "min_pu": 112 / 120,
            "max_pu": 135 / 125,
            "hours_outside_range_a": 1.5,
            "hours_outside_range_b": 0.5,
            "events_outside_range_a": 2,
            "hours_outage": 0,
            "max_severity_index": 1 + 2 * np.hypot(0.08, 1),
            "max_imbalance_percent": 100 * (mean_side - short_side) / mean_side,
        },
        "comfort": {
            "rms_deviation_degf": ((4 + 16 + 9 + 1 + 4 + 25) / 9) ** 0.5,
            "max_deviation_degf": 5,
            "mean_temperature_degf": (77 + 79 + 72 + 3 * 90 + 76 + 67 + 60) / 9,
            "longest_excursion_hours": 1,
            "longest_excursion_mean_degf": 3,
        },
        "water_heaters": {"energy_kwh": 1, "rms_deviation_degf": (21 / 6) ** 0.5, "longest_excursion_mean_degf": -3},
        "houses": {"energy_kwh": 5 + 3.5 - 1.25, "peak_kw": 6 + 2 + 0.5, "hvac_energy_kwh": 3.5, "hvac_peak_kw": 5},
        "pv": {"energy_kwh": 3.5, "peak_kw": 4},
        "batteries": {"charged_kwh": 1.5, "discharged_kwh": 0.25, "peak_charge_kw": 2, "reactive_energy_kvarh": 0.1},
        "green": {"consumption_kwh": 7.5, "generation_percent": 350 / 7.5, "local_use_percent": 150 / 7.5},
        "prices": {"mean_wholesale_usd_per_kwh": 0.2, "max_wholesale_usd_per_kwh": 0.4},
    }
    for group, figures in expected.items():
        assert {key: run.metrics[group][key] for key in figures} == pytest.approx(figures)
    assert set(run.metrics["absent"]) >= {"regulators.actuations", "capacitors.actuations"}
    assert run.table("meters").loc["007", ["imported_kwh", "exported_kwh", "load_kwh"]].tolist() == [2, 1, 3.25]
    assert run.table("houses").energy_kwh.tolist() == pytest.approx([NAN, NAN, 3.25], nan_ok=True)
    assert run.table("batteries").loc["inverter", "final_state_of_charge"] == 0.7


def test_an_outage_after_the_start_is_counted_and_is_no_low_voltage(run_of):
    legs = {"m1": [0, 120, 0, 120], "007": [0, 125, 125, 125]}
    run = run_of(measured_voltage_1=legs, measured_voltage_2=legs)
    voltage = run.metrics["voltage"]
    assert (voltage["min_pu"], voltage["hours_outage"], voltage["events_outage"]) == (1, 0.5, 1)
    assert run.table("meters").mean_line_to_line_v["m1"] == 240


def test_one_leg_is_enough_for_a_replay(run_of):
    run = run_of(measured_voltage_2=None)
    assert run.metrics["voltage"]["min_pu"] == pytest.approx(111 / 120)
    assert np.isnan(run.table("meters").mean_line_to_line_v["m1"])


@pytest.mark.parametrize("case", [{"steps": 0}, {"steps": 1}, {"catalog": []}])
def test_a_run_with_nothing_to_go_by_gives_no_zeros(run_of, case):
    metrics = run_of(prices=(), **case).metrics
    assert metrics.keys() - {"control"} == {"absent"}  # Where nothing is asked, nothing is unheeded.
    assert {"feeder.peak_kw", "voltage.hours_outside_range_a", "comfort.rms_deviation_degf"} <= set(metrics["absent"])


@pytest.mark.parametrize(
    ("case", "metric", "reason"),
    [
        ({"prices": ()}, "prices.mean_wholesale_usd_per_kwh", "no real_time or day_ahead price"),
        ({"steps": 1}, "voltage.min_pu", "no step was finished"),
        ({"power_in": None}, "feeder.balance_error_percent", "power_in was not recorded for coupled"),
        ({"own_cooling_setpoint": None}, "comfort.rms_deviation_degf", "own_cooling_setpoint was not recorded"),
        ({"measured_voltage_A": {"plant": [0, 100, NAN, 100]}}, "voltage.hours_outside_range_a", "missing"),
        ({"VA_Out": {"roof": [0, NAN, 0, 0], "inverter": [0] * 4}}, "pv.energy_kwh", "missing"),
        ({"catalog": [*CATALOG, ("h4", "house", 20, "", {})]}, "houses.energy_kwh", "h4"),
    ],
)
def test_a_metric_that_cannot_be_given_is_absent_with_its_reason(run_of, case, metric, reason):
    metrics = run_of(**case).metrics
    group, key = metric.split(".")
    assert key not in metrics.get(group, {})
    assert reason in metrics["absent"][metric]


def test_a_name_like_a_formula_is_text_in_the_file_and_itself_when_loaded(run_of):
    run, sheet = run_of(), Sheet()
    sheet.table("meters", ["=A1", "'b"], peak_kw=np.array([1.0, -2.0]))
    sheet.write(run.path)
    assert "'=A1" in next(run.path.glob("*/meters.csv")).read_text()
    assert run.table("meters").peak_kw.to_dict() == {"=A1": 1, "'b": -2}


def test_a_tank_that_boils_is_counted_and_left_out(run_of):
    run = run_of(upper_tank_temperature={"layered": [130, 130, 6000, 130]}, temperature={"tank": [120, 117, 117, 117]})
    assert run.table("water_heaters").unstable.to_dict() == {"tank": 0, "layered": 1}
    figures = run.metrics["water_heaters"]
    assert (figures["unstable"], figures["rms_deviation_degf"], figures["max_deviation_degf"]) == (1, 3, 3)


@pytest.mark.parametrize(("degf", "unstable"), [(31.5, 1), (32.5, 0)])
def test_a_tank_that_freezes_is_counted_too(run_of, degf, unstable):
    run = run_of(upper_tank_temperature={"layered": [130, 130, degf, 130]})
    assert run.table("water_heaters").unstable["layered"] == unstable
