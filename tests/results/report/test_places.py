"""Where the map puts a feeder's buses."""

import pytest

from gldcontrol.feeder.description import Feeder
from gldcontrol.glm.model import Model
from gldcontrol.results.report.places import Places

MODEL = """module powerflow { solver_method NR; }
object node { name source; bustype SWING; phases ABCN; nominal_voltage 7200; }
object node { name middle; phases ABCN; nominal_voltage 7200; }
object node { name far; phases ABCN; nominal_voltage 7200; }
object meter { name shop; parent far; phases ABCN; nominal_voltage 7200; }
object switch { name tie; from source; to far; phases ABCN; status OPEN; }
object overhead_line { name first; from source; to middle; phases ABCN; length 1km; }
object overhead_line { name second; from shop; to middle; phases ABCN; length 500m; }
"""


def test_buses_follow_the_supply_and_not_an_open_tie(tmp_path):
    (tmp_path / "model.glm").write_text(MODEL)
    places = Places.of(Feeder(Model(tmp_path / "model.glm").catalog))
    assert (places.names, places.feeding) == (["source", "middle", "far"], [-1, 0, 1])
    assert places.distance_km == pytest.approx([0, 1, 1.5])
    assert [places.index.get(name) for name in ("second", "shop", "tie")] == [2, 2, None]
