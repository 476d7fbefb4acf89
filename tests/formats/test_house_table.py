import numpy as np
import pytest

from gldcontrol.core.catalog import Catalog
from gldcontrol.errors import InputError
from gldcontrol.feeder.house_table import read_house_table

MODEL = Catalog(
    [
        ("m1", "triplex_meter", 0, "", {}),
        ("h1", "house", 1, "m1", {}),
        ("w1", "waterheater", 2, "h1", {}),
        ("h2", "house", 3, "m1", {}),
        ("w2", "waterheater", 4, "h2", {}),
    ]
)


def read(tmp_path, text):
    path = tmp_path / "houses.csv"
    path.write_text(text)
    return read_house_table(path, MODEL)


def test_nists_table_without_a_model(reference_data):
    houses = read_house_table(reference_data / "nist-frc" / "houseParameters.csv", Catalog())
    assert len(houses) == 523
    assert (houses.battery_inverter[0], houses.columns["tau (h)"][0]) == ("R4_12_47_1_tn_1_ibat_1", 25.06)


def test_rows_keep_their_order_and_cells_may_be_empty(tmp_path):
    houses = read(tmp_path, "# synthetic\nTcsp,House,water_heater\n,h2,\n76.5, h1 ,none\n")
    assert [list(names) for names in (houses.house, houses.water_heater)] == [["h2", "h1"], ["w2", ""]]
    np.testing.assert_equal(dict(houses.columns), {"tcsp": np.array([np.nan, 76.5])})


def test_other_columns_are_an_error_only_when_used(tmp_path):
    houses = read(tmp_path, ",Street,House,Water Heater,Tank Setpoint,Tcsp\n0,Elm,h1,none,NA,75F\n1,12,h2,,120,76F\n")
    last = houses.take(np.array([1]))
    assert (list(houses.water_heater), list(last.columns["tank_setpoint"])) == (["", "w2"], [120])
    assert houses.description == "UTF-8, commas, header on line 1, 2 rows, not usable as numbers: street, tcsp"
    with pytest.raises(InputError, match="line 2: Tcsp must be a number"):
        last.columns.get("tcsp")


def test_a_list_of_names_needs_no_header(tmp_path):
    houses = read(tmp_path, "h2\nh1\n")
    assert (list(houses.house), houses.description) == (["h2", "h1"], "UTF-8, commas, no header, 2 rows")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,tau\nh1,3\n", "line 1: .* a column named house"),
        ("h1,3\nh2,4\n", "line 1: .* a column named house"),
        ("house,tau\n", "lists no houses"),
        ("house,tau,Tau\nh1,3,4\n", "line 1: there are two columns named tau"),
        ("house,,tau\nh1,3,4\n", "line 1: column 2 has no heading"),
        ("house,tau\n,3\n", "line 2: the house has no name"),
        ("house\nh1\n\nh2\nh1\n", "line 5: h1 is already on line 2"),
        ("house,Tcsp\nh1,75\nh2,75F\n", "line 3: Tcsp must be a number, not '75F'"),
        ("house,tau\nh1,inf\n", "line 2: tau must be a number"),
        ("house,tau\nh1\n", "line 2: expected 2 cells"),
        ("house\nh3\n", "the model has no house h3"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"houses\.csv.*{message}"):
        [read(tmp_path, text).columns.get(name) for name in ("tau", "tcsp")]
