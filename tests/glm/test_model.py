import pytest
from studies import TWO_HOUSES

from gldcontrol import InputError
from gldcontrol.feeder.description import houses_in
from gldcontrol.glm.model import Model


def model_of(folder, text, **settings):
    (folder / "model.glm").write_text(text)
    return Model(folder / "model.glm", **settings)


def test_devices_come_from_the_parent_tree(tmp_path):
    text = TWO_HOUSES.replace("name h1; parent m1;", "name h1; parent sub;")
    houses = houses_in(model_of(tmp_path, text + "object triplex_meter { name sub; parent m1; }").catalog)
    assert houses.meter.tolist() == ["m1", "m1"]
    assert houses.water_heater.tolist() == ["w1", ""]
    assert houses.battery_inverter.tolist() == ["inv1", ""]


def test_the_scenarios_macros_outrank_the_models(tmp_path):
    text = "#define NAME=a\n#ifdef EXTRA\nobject house { name extra; }\n#endif\nobject house { name ${NAME}; }\n"
    assert list(model_of(tmp_path, text).catalog.entries) == ["a"]
    assert list(model_of(tmp_path, text, macros={"NAME": "b", "EXTRA": "1"}).catalog.entries) == ["extra", "b"]


def test_a_macro_without_a_value_names_its_line_and_key(tmp_path):
    with pytest.raises(InputError, match=r"model.glm:2: .* set simulator.macros.MODE"):
        model_of(tmp_path, "\nobject house { name ${MODE}; }")


def test_an_old_model_is_upgraded_in_the_copy_alone(tmp_path):
    text = "module market;\nobject triplex_load { name a; power_12_real 5; }\n"
    model = model_of(tmp_path, text)
    model.write(tmp_path / "copy", 0, 60, 1, {})
    copy = (tmp_path / "copy/inputs/model.glm").read_text()
    assert "constant_power_12_real 5;" in copy
    assert "market" not in copy
    assert len(model.changes) == 2
    assert (tmp_path / "model.glm").read_text() == text


def test_output_that_would_leave_the_run_folder_stays_in_it(tmp_path):
    model_of(tmp_path, "object recorder { file ../up.csv; }").write(tmp_path / "copy", 0, 60, 1, {})
    assert 'file "outputs/0-up.csv"' in (tmp_path / "copy/inputs/model.glm").read_text()
