"""The page of the capacities by bus."""

import json
import re
from base64 import b64decode
from pathlib import Path

import pandas as pd
import pytest
from studies import ROOT

from gldcontrol.analyses.hosting.report import write_bus_report
from gldcontrol.analyses.hosting.result import HostingCapacity
from gldcontrol.analyses.hosting.settings import HostingSettings
from gldcontrol.feeder.description import Feeder
from gldcontrol.glm.model import Model
from gldcontrol.results.report.places import Places

NOON = pd.Timestamp("2025-07-07T12:00:00-07:00")


@pytest.mark.parametrize(
    ("kw", "classes"),
    [
        ([0.0, 10.0, 20_000.0], ["under 1 kW", "10 to 100 kW", "10,000 kW or more"]),
        ([450.0, 499.0, 800.0], ["under 500 kW", "under 500 kW", "700 kW or more"]),
        ([25.0, 25.0, 25.0], ["20 kW or more"] * 3),
        ([0.0, 0.0, 0.0], ["under 1 kW"] * 3),
    ],
)
def test_the_map_gives_each_bus_the_class_of_its_own_capacity(tmp_path, kw, classes):
    feeder = Feeder(Model(ROOT / "models/glm/bare-feeder.glm").catalog)
    names = Places.of(feeder).names[1:4]
    buses = pd.DataFrame({"bus": names, "kw": kw, "limit": "rating", "where": "<b>line</b>", "when": NOON})
    broken = pd.DataFrame([{"limit": "rating", "where": "t", "phase": "A", "value": 1.25, "allowed": 1, "when": NOON}])
    capacity = HostingCapacity(
        Path("study.toml"), HostingSettings(), feeder, buses, broken, pd.DataFrame(), ["a note"], ["a warning"]
    )

    write_bus_report(capacity, tmp_path)

    page = (tmp_path / "report.html").read_text("utf-8")
    (drawn,) = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["sections"][0]["maps"]
    layer = drawn["layers"][0]
    codes = dict(zip(drawn["names"], b64decode(layer["codes"]), strict=True))
    assert {name: layer["categories"][code] for name, code in codes.items() if code != 255} == dict(
        zip(names, classes, strict=True)
    )
    assert page.index("A warning.") < page.index("A note.") < page.index("<h2>Map") < page.index("125.0 %")
    assert "&lt;b&gt;line" in page
    assert "has confirmed no bus" in page
