"""The keys houses, pattern and share."""

import pytest

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.per_house import Parameter
from gldcontrol.core.settings import Selection
from gldcontrol.core.validation import validated
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import houses_in
from gldcontrol.scenario.selection import select

NAMES = [f"{street}_{number}" for street in ("elm", "oak") for number in range(10)]
CATALOG = Catalog([*((name, "house", 0, "", {}) for name in NAMES), ("tank", "waterheater", 0, "oak_1", {})])
EVERY = houses_in(CATALOG)


@pytest.fixture
def chosen(tmp_path):
    def choose(among=EVERY, seed=1, **table):
        return select(among, validated(Selection, table, tmp_path), CATALOG, seed)

    return choose


def test_no_key_takes_every_house(chosen):
    assert list(chosen().house) == NAMES


def test_a_list_keeps_its_order_and_finds_the_devices(chosen):
    houses = chosen(houses=["oak_1", "elm_3"])
    assert (list(houses.house), list(houses.water_heater)) == (["oak_1", "elm_3"], ["tank", ""])


def test_a_pattern_narrows_a_table_with_its_columns(chosen, tmp_path):
    (tmp_path / "houses.csv").write_text("house,tau\nelm_1,5\noak_2,6\noak_3,7\n")
    houses = chosen(houses="houses.csv", pattern="oak_*")
    assert list(houses.house) == ["oak_2", "oak_3"]
    assert [6, 7] in [list(column) for column in houses.columns.values()]


@pytest.mark.parametrize("catalog", [CATALOG, Catalog()])
def test_the_order_of_a_tables_rows_does_not_matter(tmp_path, catalog):
    (tmp_path / "houses.csv").write_text("house;tau\noak_3;1,500\nelm_1;2,500\n")
    selection = validated(Selection, {"houses": {"file": "houses.csv", "decimal": ","}}, tmp_path)
    houses = select(EVERY, selection, catalog, 1)
    assert (list(houses.house), list(houses.columns["tau"])) == (["elm_1", "oak_3"], [2.5, 1.5])


def test_a_list_of_values_follows_the_tables_rows(tmp_path):
    class Ramps(Selection):
        ramp: Parameter

    (tmp_path / "houses.csv").write_text("house\noak_3\nelm_1\n")
    selection = validated(Ramps, {"houses": "houses.csv", "ramp": [3, 1]}, tmp_path)
    assert list(select(EVERY, selection, CATALOG, 1).house) == ["oak_3", "elm_1"]


def test_a_share_is_taken_of_what_matches(chosen):
    names = list(chosen(pattern="oak_*", share=0.3).house)
    assert len(names) == 3
    assert names == [name for name in NAMES[10:] if name in names]


@pytest.mark.parametrize("cut", [0, 0.125, 1 / 3, 0.5, 1])
def test_adjoining_shares_divide_the_houses(chosen, cut):
    assert sorted([*chosen(share=cut).house, *chosen(share=[cut, 1]).house]) == NAMES


def test_a_share_depends_on_the_seed_and_not_on_the_order(chosen):
    half = set(chosen(share=0.5).house)
    assert half == set(chosen(houses=NAMES[::-1], share=0.5).house)
    assert half != set(chosen(share=0.5, seed=2).house)
    assert half > set(chosen(share=0.25).house)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"houses": ["elm_1", "elm_1"]}, "houses: elm_1 is listed twice"),
        ({"houses": ["elm1"]}, r"no house elm1 \(did you mean elm_1"),
        ({"houses": "absent.csv"}, "absent.csv does not exist"),
        ({"houses": "data\new.csv"}, "backslash that TOML took as an escape"),
        ({"houses": "x" * 5000}, "cannot be reached|does not exist"),
        ({"houses": {"file": ".", "shet": "a"}}, r"houses.shet \(did you mean sheet"),
        ({"pattern": "Elm*"}, "matches no house: the houses are elm_0"),
        ({"share": 50}, "share: should be a fraction"),
        ({"share": [0.6, 0.4]}, "share: should be a fraction"),
        ({"share": float("nan")}, "share: should be a finite number"),
    ],
)
def test_bad_selections(chosen, table, message):
    with pytest.raises(InputError, match=message):
        chosen(**table)
