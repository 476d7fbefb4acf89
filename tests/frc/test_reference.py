"""Every command of NIST's own program."""

import numpy as np
import pandas as pd
import pytest
from driving import PHOENIX, Driver, seconds

from gldcontrol.core.catalog import Catalog
from gldcontrol.feeder.house_table import read_house_table
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.times import parse_label
from gldcontrol.formats.values import parse_values
from gldcontrol.frc import Frc, FrcSettings

DAP_ONLY = {
    "heat_pump": {"rtp_adjust": False},
    "water_heater": {"rtp_adjust": False},
    "battery": {"rtp_adjust": False, "reactive": False},
}


def played(path, times_s):
    labels, values = zip(*(line.split(",") for line in path.read_text().splitlines()), strict=True)
    starts_s = [parse_label(label, PHOENIX) for label in labels]
    return parse_values(values)[np.searchsorted(starts_s, times_s, side="right") - 1]


@pytest.mark.parametrize(("name", "settings"), [("expected_all", {}), ("expected_dap_only", DAP_ONLY)])
def test_every_row(reference_data, name, settings):
    folder = reference_data / "frc-reference"
    houses = read_house_table(folder / "houses.csv", Catalog())
    signals = {
        "day_ahead": read_prices(folder / "dap.csv", PHOENIX, "day-ahead price"),
        "real_time": read_prices(folder / "rtp.csv", PHOENIX, "real-time price"),
    }
    driver = Driver(Frc(FrcSettings(**settings)), houses, "2017-07-06", "2017-07-08", signals=signals)
    expected = pd.read_csv(folder / f"{name}.csv.gz")
    times_s = [seconds(time) for time in expected.time.unique()]
    assert list(expected.house) == list(houses.house) * 2880
    readings = {
        port: np.transpose([played(folder / f"voltages/{o}.{points.property}.player", times_s) for o in points.objects])
        for port, points in driver.ports.reads.items()
        if port != "rated_power"
    }

    steps = [driver.step(t, **{port: rows[n] for port, rows in readings.items()}) for n, t in enumerate(times_s)]

    columns = {column: column for column in ("cooling_setpoint", "tank_setpoint", "P_Out", "Q_Out")}
    columns |= {"lower_tank_setpoint": "tank_setpoint", "upper_tank_setpoint": "tank_setpoint"}
    assert driver.ports.writes.keys() == columns.keys()
    for port, column in columns.items():
        commands = np.concatenate([step[port] for step in steps])
        np.testing.assert_allclose(commands, expected[column], rtol=0, atol=1e-6, err_msg=port)
    assert driver.warnings == []
