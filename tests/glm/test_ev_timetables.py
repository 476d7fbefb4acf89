"""A vehicle keeps to its timetable from day to day, however coarse the engine's steps are."""

import pytest
from studies import TWO_HOUSES, small_study

import gldcontrol
from gldcontrol.glm.model import Model

KEYS = ("arrival_at_home", "duration_at_home", "arrival_at_work", "duration_at_work")
COMMUTER = (1840, 45780, 751, 37260)  # It leaves home at 07:23, and work at 18:12.


def with_vehicle(timetable):
    stated = " ".join(f"{key} {value};" for key, value in zip(KEYS, timetable, strict=True))
    return TWO_HOUSES + f"object evcharger_det {{ name ev; parent h1; travel_distance 10; {stated} }}\n"


def model_with(folder, timetable, step_s):
    (folder / "model.glm").write_text(with_vehicle(timetable))
    return Model(folder / "model.glm", engine_globals={"minimum_timestep": str(step_s)})


def test_a_vehicle_in_a_draft_comes_home_at_the_same_time_each_day(tmp_path):
    scenario = small_study(tmp_path, "[time]\nstep = 900\n", with_vehicle(COMMUTER))
    keys = {"time.start": "2017-07-06T00:00:00", "time.stop": "2017-07-10T00:00:00", "simulator.draft": True}
    run = gldcontrol.run(scenario, tmp_path / "run", overrides=keys)
    at_home = run.measurements["vehicle_location"]["ev"] == "HOME"
    changes = at_home.index[1:][at_home.to_numpy()[1:] != at_home.to_numpy()[:-1]]
    assert changes.strftime("%H:%M").tolist() == ["07:30", "18:45"] * 4


@pytest.mark.parametrize(
    ("timetable", "step_s", "expected"),
    [
        (COMMUTER, 60, COMMUTER),
        (COMMUTER, 900, (1845, 45900, 800, 36900)),
        ((1750, 47700, 725, 36600), 3600, (1900, 46800, 900, 32400)),  # Each trip lies within one step.
        ((2350, 30000, 840, 52200), 900, (0, 29700, 845, 52200)),
    ],
)
def test_each_leg_ends_at_the_next_step_and_takes_one_or_more(tmp_path, timetable, step_s, expected):
    model = model_with(tmp_path, timetable, step_s)
    (charger,) = model.document.find("object", "evcharger_det")
    assert tuple(int(charger.get(key)) for key in KEYS) == expected
    assert any("timetable" in note for note in model.changes) == (expected != timetable)


def test_a_timetable_that_is_drawn_gets_a_warning(tmp_path):
    model = model_with(tmp_path, (1840, "random.uniform(40000,45000)", 751, 37260), 900)
    assert any("up to 3600 s later each day" in text for text in model.warnings)
