"""What frequency response and regulation share: a reserve in both directions, called by a broadcast signal."""

import numpy as np
from pydantic import PositiveFloat

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.services.service import Report, ServiceSettings, Turn
from gldcontrol.services.timetable import Timetable


class ReserveSettings(ServiceSettings):
    reserve: PositiveFloat
    """The power held either way at the feeder's head, in kW."""


class Reserve:
    uses_baseline = False

    def __init__(self, settings: ReserveSettings, key: str, setup: Setup) -> None:
        self._reserve_kw, self._step_s = settings.reserve, setup.clock.step_s
        self._start_s, self._stop_s = settings.seconds(key, setup)
        self._dealt_gain = 1.0
        self._timetable: Timetable | None = None

    def request_kw(self, times_s: Ints) -> Floats:
        return np.where((self._start_s <= times_s) & (times_s < self._stop_s), self._reserve_kw, 0.0)

    def _active(self, turn: Turn) -> bool:
        return self._start_s <= turn.step.time_s < self._stop_s

    def _on_their_own(self, turn: Turn, target_kw: float, resting: bool) -> Report:
        """Let the devices follow the target with what they were told at the last allocation."""
        devices = turn.thermostats
        self._timetable = timetable = self._timetable or Timetable(devices, self._step_s)
        if turn.fresh:
            timetable.deal(devices, turn.signed_up[devices.group] & turn.orders.free)
            self._dealt_gain = turn.gain
        wanted_kw, room_kw = target_kw / self._dealt_gain, battery_room_kw(turn)
        turn.orders.hold(*timetable.follow(wanted_kw - battery_part_kw(turn, wanted_kw), resting))
        if not resting:
            turn.orders.draw(wanted_kw - timetable.given_kw, enrolled_batteries(turn))
        return self._report(turn, target_kw, np.add(timetable.available_kw(), room_kw))

    def _report(self, turn: Turn, target_kw: float, less_and_more_kw: Floats) -> Report:
        """What is available counts in the direction of the target, and without one in the weaker direction."""
        if not self._active(turn):
            return Report(False, 0.0, 0.0, 0.0)
        available_kw = less_and_more_kw[int(target_kw > 0)] if target_kw else less_and_more_kw.min()
        return Report(True, target_kw, self._reserve_kw, max(available_kw * turn.gain, 0))


def enrolled_batteries(turn: Turn) -> Bools:
    return turn.signed_up[turn.batteries.group]


def battery_room_kw(turn: Turn) -> Floats:
    """For less load, and for more."""
    return np.array([turn.orders.battery_room_kw(more) @ enrolled_batteries(turn) for more in (False, True)])


def battery_part_kw(turn: Turn, wanted_kw: float) -> float:
    """The batteries' share of a request, by the allocation and within their room."""
    total_kw = turn.allocated_kw.sum()
    share = turn.allocated_kw[np.unique(turn.batteries.group)].sum() / total_kw if total_kw > 0 else 0.0
    less_kw, more_kw = battery_room_kw(turn)
    return float(np.clip(share * wanted_kw, -less_kw, more_kw))
