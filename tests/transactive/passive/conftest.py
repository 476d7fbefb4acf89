import numpy as np
import pytest
from driving import Driver, series

from gldcontrol.core.catalog import Catalog
from gldcontrol.feeder.description import houses_in
from gldcontrol.scenario.controller_kinds import make_controller

START = "2025-07-07T00:00"


@pytest.fixture
def passive(tmp_path):
    """Sets up a controller whose signal `price` has one of these values in each step."""

    def build(control_mode, prices, *, count=2, step_s=60, earlier=(), others=None, tank="ONEZNODE", **table):
        rows = []
        for n in range(1, count + 1):
            rows += [
                (f"h{n}", "house", 0, "", {}),
                (f"w{n}", "waterheater", 0, f"h{n}", {"waterheater_model": tank}),
                (f"plugs{n}", "ZIPload", 0, f"h{n}", {}),
            ]
        catalog = Catalog([*rows, ("dryer1", "ZIPload", 0, "h1", {})])
        if "observation_object" not in table:
            table.setdefault("observation", "price")
        controller, _ = make_controller("passive", {"control_mode": control_mode, **table}, tmp_path)

        def time(steps):
            return str(np.datetime64(START) + np.timedelta64(steps * step_s, "s"))

        signals = {name: series(START, values, step_s) for name, values in (others or {}).items()}
        signals["price"] = series(time(-len(earlier)), [*earlier, *prices], step_s)
        houses = houses_in(catalog)
        return Driver(controller, houses, START, time(len(prices)), signals=signals, catalog=catalog, step_s=step_s)

    return build
