"""What is settled before any worker starts."""

import re
import sys
from datetime import datetime

import pytest
from studies import FRC, small_study

from gldcontrol import InputError
from gldcontrol.analyses.sweep.grid import combinations
from gldcontrol.analyses.sweep.ledger import SweepLedger
from gldcontrol.analyses.sweep.plan import fingerprint, plan_case
from gldcontrol.results.folder import is_portable
from gldcontrol.runner.jobs.packing import Packer


@pytest.mark.parametrize(
    ("listed", "values"),
    [
        ("1, 2.5,true", [1, 2.5, True]),
        ("[0, 0.3],[0.3,1]", [[0, 0.3], [0.3, 1]]),
        ("{a=[1,2], b='x,}'},{}", [{"a": [1, 2], "b": "x,}"}, {}]),
        ('o\'hare.csv,"a,b",h[12]*', ["o'hare.csv", "a,b", "h[12]*"]),
        ("2017-07-06T12:00:00", [datetime(2017, 7, 6, 12)]),
    ],
)
def test_values_are_toml_or_bare(listed, values):
    assert [case.overrides["k"] for case in combinations([f"k={listed}"], {})] == values


def test_every_combination_has_a_readable_name():
    cases = combinations(["c.pump.enabled=true,false", "c.heater.enabled=true", "time.step=60,300"], {"seed": 2})
    assert [case.name for case in cases] == [
        f"pump.enabled={pump},heater.enabled=true,step={step}" for pump in ("true", "false") for step in (60, 300)
    ]


def test_a_varied_table_keeps_the_keys_set_within_it():
    (case,) = combinations(["time={step=60}"], {"time.timezone": "UTC"})
    assert list(case.overrides) == ["time", "time.timezone"]


def test_folders_are_safe_distinct_and_lasting(tmp_path):
    cases = combinations([f"k=a/b,a_b,A_B,../..,'',mine,{'x' * 300},é:*?"], {})
    ledger = SweepLedger(tmp_path / "out", tmp_path / "s.toml")
    with ledger.held():
        (ledger.folder / "k=mine").mkdir()
        names = ledger.names(cases)
        with (
            pytest.raises(InputError, match="another sweep is running"),
            SweepLedger(ledger.folder, tmp_path / "s.toml").held(),
        ):
            pass
    assert all(map(is_portable, names))
    assert len({name.lower() for name in [*names, "k=mine"]}) == len(cases) + 1
    assert SweepLedger(ledger.folder, tmp_path / "s.toml").names(cases[::-1]) == names[::-1]
    with pytest.raises(InputError, match="holds a sweep of"):
        SweepLedger(ledger.folder, tmp_path / "other.toml")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary time.steps=60,120", "unknown key time.steps (did you mean step?)"),
        ("--vary controllers.frc.batery.real=true,false", "did you mean battery?"),
        ("--vary seed=1,2 --set sead=1", "unknown key sead"),
        ("--vary seed", "write it as KEY=A,B"),
        ("--vary seed=1,,2", "a value is empty"),
        ("--vary seed=1,1", "1 is listed twice"),
        ("--vary seed=1 --set seed=2", "given twice"),
        ("--vary seed=[1,2", "close its brackets"),
        ("--vary seed=1 --workers 1 --scheduler tcp://127.0.0.1:1", "not both"),
        ("--vary seed=1,2 --set simulator.url=http://127.0.0.1:1", "would share the server"),
        ("--vary simulator.url=http://127.0.0.1:1,http://localhost:1/", "would share the server"),
    ],
)
def test_bad_input_is_refused_and_nothing_written(tmp_path, sweep, arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        sweep(small_study(tmp_path, FRC), *arguments.split(), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_with_other_files_is_refused(tmp_path, sweep):
    with pytest.raises(InputError, match="neither empty nor a sweep"):
        sweep(small_study(tmp_path), "--vary", "seed=1,2", "--out", tmp_path)


def test_without_dask_the_remedy_is_named(tmp_path, sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=re.escape("gldcontrol[dask]")):
        sweep(small_study(tmp_path), "--vary", "seed=1,2")


def test_whatever_a_case_reads_changes_its_fingerprint(tmp_path, monkeypatch):
    scenario = small_study(tmp_path, FRC)
    with (tmp_path / "model.glm").open("a") as model:
        model.write('#include "more.glm"\n#ifexist "flag"\n#endif\n#ifdef SWEEP_TEST\n#endif\n')
    (tmp_path / "more.glm").write_text("")

    def current(**fixed):
        (case,) = combinations(["time.step=60"], fixed)
        plan = plan_case(scenario, case)
        return fingerprint(scenario, case, plan.files, plan.environment)

    seen = [current(), current(seed=2)]
    assert current() == seen[0]
    for name in ("scenario.toml", "model.glm", "more.glm", "prices.csv", "flag"):
        with (tmp_path / name).open("a") as file:
            file.write("\n")
        seen.append(current())
    monkeypatch.setenv("SWEEP_TEST", "1")
    assert len({*seen, current()}) == len(seen) + 1


def test_an_input_that_changes_after_the_check_is_not_sent(tmp_path):
    plan = plan_case(small_study(tmp_path), *combinations(["seed=1"], {}))
    (tmp_path / "model.glm").write_text("// edited")
    with pytest.raises(InputError, match="has changed since the work began"):
        Packer(plan).parcel()
