"""The screens of PV and batteries, on one line whose voltage rise has a closed form."""

import re
from functools import partial

import pytest

import gldcontrol
from gldcontrol.analyses.interconnection import populate_screened
from gldcontrol.generate import FeederSpec
from gldcontrol.generate.populate import populate
from gldcontrol.generate.study import populated_files, write_files

VOLTS, SLOPE = 2400, 0.44 / 0.06


def builder(folder, line_ohm, algorithm="TCIM"):
    """Twenty houses at the end of a mile of line."""
    (folder / "bare.glm").write_text(f"""
module powerflow {{ solver_method NR; NR_solver_algorithm {algorithm}; }}
object node {{ name source; bustype SWING; phases AN; nominal_voltage {VOLTS}; }}
object line_configuration {{ name wire; z11 {line_ohm.real}+{line_ohm.imag}j; }}
object overhead_line {{ name trunk; from source; to bus; phases AN; length 5280; configuration wire; }}
object load {{ name bus; phases AN; nominal_voltage {VOLTS}; constant_power_A 100000; }}
""")
    return partial(populate, folder / "bare.glm", FeederSpec(1))


def total_va(populated, device):
    return sum(map(float, re.findall(rf"name {device}_inverter_\d+;.*? rated_power ([\d.]+);", populated.model)))


def test_a_weak_feeder_gets_only_what_it_can_take(tmp_path):
    build = builder(tmp_path, 10 + 20j)
    asked, screened = build(), populate_screened(build)
    rise_pu = [total_va(each, "pv") * 10 / VOLTS**2 for each in (asked, screened)]
    gain = [SLOPE * total_va(each, "battery") * 20 / VOLTS**2 for each in (asked, screened)]
    # The services add a little to the line's part.
    assert 0.06 < rise_pu[1] < 0.1 < rise_pu[0]
    assert 0.6 < gain[1] < 0.9 < 1 < gain[0]
    before, after = (set(re.findall(r"name (\w+_inverter_\d+);", each.model)) for each in (asked, screened))
    assert {change.object for change in screened.changes if change.old == "inverter"} == before - after
    assert 5 <= screened.model.count("system_mode COOL") <= 15


def test_a_share_that_the_user_gave_is_kept_with_a_warning(tmp_path, caplog):
    build = builder(tmp_path, 10 + 20j)
    asked, screened = build(), populate_screened(build, insisted=["battery"])
    assert total_va(screened, "battery") == total_va(asked, "battery")
    assert total_va(screened, "pv") < total_va(asked, "pv")
    gain = float(re.search(r"too weak for 15 batteries: they have a loop gain of ([\d.]+)", caplog.text)[1])
    assert gain == pytest.approx(SLOPE * 15 * 5000 * 20 / VOLTS**2, rel=0.1)


def test_a_feeder_that_is_just_stable_stays_as_it_is(tmp_path):
    build = builder(tmp_path, 0.3 + 9j)  # The line gives a gain of 0.86, and the services a little more.
    assert populate_screened(build) == build()


def test_fast_mode_gives_the_same_power_under_the_fixed_point_method(tmp_path):
    """That method keeps whatever error old factors leave, and the air conditioners change its matrix as they start."""
    write_files(tmp_path / "study", populated_files(builder(tmp_path, 0.3 + 0.6j, "FPI")()))
    span = {"time.start": "2025-07-07T16:00:00", "time.stop": "2025-07-07T16:05:00"}
    plain, fast = (
        gldcontrol.run(tmp_path / "study/frc.toml", tmp_path / str(fast), overrides=span | {"simulator.fast": fast})
        for fast in (False, True)
    )
    assert fast.metrics["feeder"]["peak_kw"] == pytest.approx(plain.metrics["feeder"]["peak_kw"], rel=1e-7)
