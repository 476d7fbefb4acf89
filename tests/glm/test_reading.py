"""What is refused, what is named, and properties of the GLM, weather and time parsers."""

from contextlib import suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gldcontrol import InputError, limits
from gldcontrol.feeder.house_table import houses_from_table
from gldcontrol.formats.times import EngineZone, parse_label, parse_zone, utc_label
from gldcontrol.glm.model import Model


def model_of(folder, text, **settings):
    (folder / "model.glm").write_text(text, encoding="utf-8")
    return Model(folder / "model.glm", **settings)


def problems(folder, text, **settings):
    with pytest.raises(InputError) as refusal:
        model_of(folder, text, **settings)
    return str(refusal.value).replace(str(folder / "_")[:-1], "").split("\n")


def test_class_and_id_name_an_object(tmp_path):
    catalog = model_of(tmp_path, "object house:1 { name a; } object house:5 { name b; } object house { }").catalog
    assert [catalog.resolve(f"house:{number}") for number in (1, 5, 2, 9)] == ["a", "b", "house_auto_2", "house:9"]
    assert houses_from_table(catalog, {"house": ["house:5", "a"]}, {}, "table").house.tolist() == ["b", "a"]


def test_missing_includes_and_macros_come_together(tmp_path):
    assert problems(tmp_path, '#include "a.glm"\n#include "b.glm"\nobject house { name ${N}; groupid ${N}; }') == [
        "model.glm:1: cannot find the included file a.glm from the model's folder or on GLPATH",
        "model.glm:2: cannot find the included file b.glm from the model's folder or on GLPATH",
        "model.glm:3: the macro N has no value: set simulator.macros.N",
    ]


def test_missing_data_files_come_together(tmp_path):
    assert problems(tmp_path, "object climate { tmyfile a.tmy2; }\nobject player { file b.player; }") == [
        "model.glm:1: cannot find the file a.tmy2 from the model's folder or on GLPATH: put it there,"
        " or set weather.file",
        "model.glm:2: cannot find the file b.player from the model's folder or on GLPATH",
    ]


def test_changes_without_an_exact_equivalent_are_named(tmp_path):
    text = """object triplex_node { current_1_real 1; }
        object triplex_meter { power_12_real 1; }
        object triplex_load { power_12_real 1; constant_power_12 2; }
        object solar { object recorder { property VA_Out.real; }; }"""
    assert [line.split(": ")[:2] for line in problems(tmp_path, text)] == [
        ["model.glm:1", "6.0 has no current_1_real on triplex_node"],
        ["model.glm:2", "6.0 has no power_12_real on triplex_meter"],
        ["model.glm:3", "6.0 has no power_12_real on triplex_load"],
        ["model.glm:4", "6.0 has no VA_Out on solar"],
    ]


def test_an_include_cycle_is_refused(tmp_path):
    (tmp_path / "a.glm").write_text('#include "model.glm"')
    assert "model.glm -> a.glm -> model.glm" in problems(tmp_path, '#include "a.glm"')[0]


def test_includes_may_nest_up_to_the_limit(tmp_path):
    for depth in range(limits.INCLUDE_DEPTH + 1):
        (tmp_path / f"{depth}.glm").write_text(f'#include "{depth + 1}.glm"' if depth < limits.INCLUDE_DEPTH else "")
    assert model_of(tmp_path, '#include "1.glm"\nobject house { }').catalog
    assert "past the limit" in problems(tmp_path, '#include "0.glm"')[0]


@pytest.mark.parametrize(
    "text",
    [
        "#define A=xx\n" + "#define A=${A}${A}\n" * 60,
        "object house:..999999999 { }",
        "object house:..2000 { object ZIPload:..2000 { }; }",
    ],
    ids=["macros", "copies", "nested copies"],
)
def test_a_small_model_that_would_grow_huge_is_refused(tmp_path, text):
    assert "past the limit" in problems(tmp_path, text)[0]


@pytest.mark.parametrize("macros", [{"A": "1\nobject house { }"}, {"A": "1\r2"}, {"A=1\n#define B": "1"}])
def test_a_macro_cannot_add_lines(tmp_path, macros):
    assert "on one line" in problems(tmp_path, "object house { name ${A}; }", macros=macros)[0]


def test_an_output_cannot_overwrite_the_copy(tmp_path):
    model_of(tmp_path, "object recorder { file inputs/model.glm; }").write(tmp_path / "copy", 0, 60, 1, {})
    assert 'file "outputs/0-model.glm"' in (tmp_path / "copy/inputs/model.glm").read_text()


def test_a_summer_time_that_the_engine_lacks_is_named(tmp_path):
    model = model_of(tmp_path, "object house { }\nclock { timezone EST+8EDT; starttime '2017-07-01 00:00:00'; }")
    assert utc_label(model.start_s) == "2017-07-01 08:00:00 GMT"
    assert (
        "model.glm:2: GridLAB-D has no summer time for EST+8EDT (at this offset it has one for PST+8PDT)"
        in (model.warnings[0])
    )
    berlin = model_of(tmp_path, "object house { }", fallback_zone=ZoneInfo("Europe/Berlin"))
    assert (berlin.zone.spec, berlin.warnings) == ("WET-1WEST", [])
    assert model_of(tmp_path, "object house { }", fallback_zone=ZoneInfo("America/Santiago")).warnings


def test_every_summer_time_of_the_engine_is_known():
    lines = (Path(find_spec("gridlabd").origin).parent / "share/tzinfo.txt").read_text("latin-1").splitlines()
    names = {line.partition(",")[0] for line in lines if ",M" in line and not line.startswith(";")}
    assert len(names) == 13
    assert not [name for name in names if "no summer time" in EngineZone.parse(name).caveat]


_NAMES = st.lists(st.from_regex(r"[A-Za-z_][A-Za-z0-9_. -]{0,6}[a-z]", fullmatch=True), min_size=1, unique=True)
_GAPS = st.sampled_from(["", " ", "\t", "\xa0", "\n", "\r\n", " // object house { ;\n"])
_PIECES = """object house triplex_node player recorder csv_reader solar clock module market class schedule name parent
    { { } } ; ; ; " ' : .. 1 99 $ ${A} // #if #ifdef #else #endif #define #set #include "model.glm" A = == A=1 file
    filename model.glm property power_12_real timezone starttime '2017-03-12 PST+8PDT 0001-01-01 \\ / é triplex_node:1
    object house:1{ };""".split()  # noqa: SIM905
_SOUP = st.lists(
    st.sampled_from([*_PIECES, "\n", "\n"]) | st.text(st.characters(codec="utf-8"), max_size=3), max_size=40
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@given(_NAMES, _GAPS)
def test_a_written_tree_is_read_back_and_so_is_its_copy(folder, names, gap):
    text = "".join(f'object house{gap}{{{gap}name "{name}";{gap}' for name in names) + f"}};{gap}" * len(names)
    model = model_of(folder, text)
    model.write(folder / "copy", 0, 60, 1, {})
    (folder / "copy/inputs/events.player").touch()
    (folder / "copy/model.glm").write_text((folder / "copy/inputs/model.glm").read_text())
    for catalog in (model.catalog, Model(folder / "copy/model.glm").catalog):
        houses = [(entry.name, entry.parent) for entry in catalog.rows() if entry.kind == "house"]
        assert houses == list(zip(names, ["", *names], strict=False))


@settings(max_examples=300)
@given(_SOUP, st.sampled_from(["{}", "object triplex_node:1 {{ {} }}", "object house {{ }} clock {{ {} }}"]))
def test_any_text_is_a_model_or_our_error(folder, pieces, frame):
    with suppress(InputError):
        model_of(folder, frame.format(" ".join(pieces))).write(folder / "soup", 0, 60, 1, {})


@given(st.integers(0, 2**32), st.sampled_from(["PST+8PDT", "MST7", "WET-1WEST", "AEST-10AEDT", "IST-5:30"]))
def test_a_label_is_read_back_as_its_instant(time_s, name):
    zone = parse_zone(name)
    assert EngineZone.parse(name).instant(utc_label(time_s)) == time_s
    assert parse_label(f"{datetime.fromtimestamp(time_s, UTC).astimezone(zone):%Y-%m-%d %H:%M:%S%z}", zone) == time_s


@given(st.text() | st.from_regex(r"\d{4}-\d\d?-\d\d? \d\d:\d\d ?([A-Z]{3}|[+-]\d{4})?|[A-Z]{3}-?\d\d?(:\d\d)?[A-Z]{3}"))
def test_any_text_is_a_time_a_zone_or_our_error(text):
    with suppress(InputError):
        parse_label(text, ZoneInfo("America/Denver"))
    with suppress(InputError):
        parse_zone(text)


def test_a_schedules_doubtful_rows_are_named(tmp_path):
    text = "object node { }\nschedule s {\n  # weekdays\n  * 0-5 * * 1,2 %s;\n  * 6 * 2\n}"
    (doubt,) = model_of(tmp_path, text % "1.5 # kW").doubts(0, 60)
    assert "model.glm:5: '* 6 * 2' lacks some of" in doubt
    assert problems(tmp_path, text % "1,5") == ["model.glm:4: '1,5' is no value: write a number like 1234.5"]


def test_a_file_is_found_in_another_letter_case(tmp_path):
    (tmp_path / "price.player").write_text("2021-07-06 14:00:00,1\n")
    assert model_of(tmp_path, "object player { file Price.player; }").input_files[-1].read_text().endswith(",1\n")
