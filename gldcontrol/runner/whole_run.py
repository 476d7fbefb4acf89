"""A run from start to report, with the runs that it is measured against."""

import logging
import shutil
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from gldcontrol.errors import RunError
from gldcontrol.outages.probes import WITHOUT_FAULTS
from gldcontrol.results.folder import BASELINE, MANIFEST, METRICS
from gldcontrol.results.reader import Reader
from gldcontrol.runner.baseline import adopt, head_series_kw
from gldcontrol.runner.beside import Beside
from gldcontrol.runner.lead_in import control_clock, whole_clock
from gldcontrol.runner.loop import Loop
from gldcontrol.runner.progress import progress_bar
from gldcontrol.runner.study import Study
from gldcontrol.runner.study.prepare import prepare_baseline, prepare_without_faults
from gldcontrol.simulators.warm_engines import WarmEnginePool, warm_engine_pool

_log = logging.getLogger("gldcontrol")


def _ignore(time_s: int) -> None:
    pass


def run_study(
    study: Study,
    out: Path | None,
    progress: bool,
    warm_engines: WarmEnginePool | None = None,
    earlier: Reader | None = None,
    compared: bool = False,
) -> Path:
    """Run to the stop time, and return the run folder. `earlier` is that folder, if the run was stopped before."""
    with ExitStack() as stack:
        has_references = compared or study.scenario.faults or (study.baseline_askers and not study.earlier_baseline)
        if warm_engines is None and has_references:
            warm_engines = stack.enter_context(warm_engine_pool(len(study.scenario.sources)))
        beside = Beside() if compared and not study.baseline_askers else None
        loop = Loop(study, out, warm_engines, earlier, compared, beside.first_cores if beside else ())
        _run_loop(loop, progress, beside=beside)
    return loop.folder


def supply_references(loop: Loop, progress: bool) -> None:
    """Before the loop starts: fill in `baseline_kw`, if a controller has asked for it, and run without any faults."""
    study, folder = loop.study, loop.folder / BASELINE
    if study.scenario.faults and not study.is_baseline:
        with loop.timed("baseline_s"):
            _run_within(loop, WITHOUT_FAULTS, prepare_without_faults, progress)
    if (series := study.controllers.requests.baseline) is None or study.is_baseline:
        return
    with loop.timed("baseline_s"):
        if study.earlier_baseline:
            shutil.rmtree(folder, ignore_errors=True)  # A stopped run may have left half a copy.
            adopt(study.earlier_baseline, folder)
        else:
            _run_within(loop, BASELINE, prepare_baseline, progress)
        series.values[:] = head_series_kw(Reader(folder), control_clock(study.clock, study.scenario.time))


def _run_within(
    loop: Loop, name: str, prepare: Callable[[Study], Study], progress: bool, beside: Beside | None = None
) -> None:
    """Run, or finish, a study that this one is measured against."""
    folder = loop.folder / name
    earlier = Reader(folder) if (folder / MANIFEST).is_file() else None
    if earlier is None:
        shutil.rmtree(folder, ignore_errors=True)
    elif earlier.status == "complete" and (folder / METRICS).exists():
        return
    study = prepare(loop.study)
    if beside:
        beside.simulator = study.simulator
    within = Loop(study, folder, loop.warm_engines, earlier, cores=beside.second_cores if beside else ())
    _run_loop(within, progress, beside.check if beside else _ignore)


def _run_loop(loop: Loop, progress: bool, check: Callable[[int], None] = _ignore, beside: Beside | None = None) -> None:
    """`check` is called after each step. With `beside`, the baseline runs at the same time."""
    study, clock, own_turn = loop.study, loop.study.clock, False
    title = "baseline: " * study.is_baseline + "without faults: " * study.is_without_faults
    baseline = partial(_run_within, loop, BASELINE, _prepare_comparison, False, beside)
    with loop.interrupts.caught():
        try:
            with beside.running(baseline) if beside else nullcontext():
                supply_references(loop, progress)
                own_turn = True
                with progress_bar(whole_clock(clock, study.scenario.time), progress, title) as show:
                    loop.run(show, check)
        except BaseException as error:
            with loop.interrupts.held():
                loop.finish(error)
            if not own_turn:  # The baseline run has told where it ended.
                raise
            where, kept = f"at {clock.label(loop.time_s)}", f"the finished steps are in {loop.folder}"
            if isinstance(error, RunError):
                what = "the baseline run" if study.is_baseline else "the run"
                raise RunError(f"{what} failed {where}: {error}\n{kept}") from error.__cause__
            if isinstance(error, KeyboardInterrupt) and check is _ignore:
                _log.warning(f"interrupted {where}; {kept}, and `gldcontrol resume` finishes the run")
            raise
        with loop.interrupts.held():
            loop.finish(None)
        loop.summarise(beside.error if beside else None)


def _prepare_comparison(study: Study) -> Study:
    """Silent controllers leave the engine set up as it is for the run, unless they have changed its devices' modes."""
    overrides = {key: value for key, value in study.overrides.items() if not key.startswith("controllers")}
    return prepare_baseline(replace(study, overrides=overrides | {"controllers": {}}) if study.taken_over else study)
