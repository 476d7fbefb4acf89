"""The run's clock, from the scenario and from what the simulator knows."""

from datetime import tzinfo

from gldcontrol import limits
from gldcontrol.control import Clock
from gldcontrol.errors import InputError
from gldcontrol.formats.times import instant
from gldcontrol.scenario import TimeSettings
from gldcontrol.simulators.interface import Feeder

_YEAR_S = 365.25 * 86400


def run_clock(settings: TimeSettings, feeder: Feeder, zone: tzinfo | None) -> Clock:
    if zone is None:
        raise InputError("time.timezone is missing, and the simulator does not tell it")
    start_s = instant(settings.start, zone) if settings.start else feeder.start_s
    stop_s = instant(settings.stop, zone) if settings.stop else feeder.stop_s
    if start_s is None or stop_s is None:
        missing = [key for key, time_s in (("start", start_s), ("stop", stop_s)) if time_s is None]
        raise InputError("\n".join(f"time.{key} is missing, and the simulator has none" for key in missing))
    clock = Clock(start_s, stop_s, settings.step, zone)
    if abs(stop_s - start_s) > limits.SPAN_YEARS * _YEAR_S:
        raise InputError(f"time.start and time.stop are more than {limits.SPAN_YEARS} years apart: correct one")
    if stop_s <= start_s:
        raise InputError(f"time.stop ({clock.label(stop_s)}) must be after time.start ({clock.label(start_s)})")
    if clock.steps > limits.STEPS:
        raise InputError(
            f"the run has {clock.steps:,} steps, and the limit is {limits.STEPS:,}:"
            " set an earlier time.stop or a longer time.step"
        )
    for key, seconds in (("step", settings.step), ("start", start_s)):
        if seconds % feeder.minimum_step_s:
            raise InputError(
                f"time.{key} must be a multiple of the model's minimum_timestep, {feeder.minimum_step_s} s:"
                " change it, or set simulator.globals.minimum_timestep"
            )
    spare_s = (stop_s - start_s) % settings.step
    if not clock.steps or (spare_s and settings.stop):
        raise InputError(f"time.stop must be a whole number of steps ({settings.step} s) after time.start")
    # Models often stop at 23:59:59, and then the last whole step ends the run.
    return Clock(start_s, stop_s - spare_s, settings.step, zone)
