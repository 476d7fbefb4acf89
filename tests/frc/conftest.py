from datetime import date, timedelta

import numpy as np
import pytest
from driving import PHOENIX, Driver, seconds, series

from gldcontrol.core.catalog import Catalog
from gldcontrol.feeder.house_table import houses_from_table
from gldcontrol.frc import Frc, FrcSettings

# Precool lasts 240 min and the peak 90 min either side of its centre. Cooling moves by 2 degF, the tank +5 or -10.
HOUSE = {"tcsp": 75, "offset_limit": 4, "lambda": 0.5, "tau": 12, "minute_delay": 30, "tank_setpoint": 130}


@pytest.fixture(scope="session")
def frc():
    """Builds a driven FRC, by default for one house on 6 July, with a day-ahead peak of 0.1 $/kWh from 19:00.

    `peaks` has each day's dearest hour, counted from midnight. `ratio` is the real-time price over the peak price.
    """

    def build(settings=None, *, table=None, names=None, peaks=(19,), ratio=0.5, day="2017-07-06", **options):
        zone = options.get("zone", PHOENIX)
        days = [str(date.fromisoformat(day) + timedelta(n)) for n in range(len(peaks) + 1)]
        midnights = [(seconds(each, zone) - seconds(day, zone)) // 3600 for each in days]
        prices = np.full(midnights[-1], 0.03)
        prices[np.add(midnights[:-1], peaks)] = 0.1
        signals = {"day_ahead": series(day, prices, zone=zone)}
        if ratio is not None:
            signals["real_time"] = series(day, np.full(len(prices), 0.1 * ratio), zone=zone)
        names = {"house": ["a_hse_1"], **(names or {})}
        columns = {
            heading: np.full(len(names["house"]), cells, dtype=float)
            for heading, cells in (HOUSE | (table or {})).items()
            if cells is not None
        }
        houses = houses_from_table(options.get("catalog", Catalog()), names, columns, "houses.csv")
        options = {"start": day, "stop": days[-1], "signals": signals, **options}
        return Driver(Frc(FrcSettings.model_validate(settings or {})), houses, **options)

    return build
