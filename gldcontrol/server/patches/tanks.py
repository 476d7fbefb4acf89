"""Sparing the engine's water heaters work, and memory that it never gives back."""

import ctypes

from gldcontrol.server.patches.linkage import nothing, redirect

_RESTORING = "_ZNK11waterheater32checkpoint_restore_window_activeEP13s_object_list"
_LOOK_AHEAD = "_ZN11waterheater29multilayer_time_to_transitionEv"
_LookAhead = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
_SPARE_STEPS = 3


def forget_checkpoints(residential: ctypes.CDLL) -> None:
    """Tell each tank that it is not from a checkpoint. It would search the globals for that in every sync."""
    redirect(residential, {_RESTORING: nothing()})


def limit_look_ahead(core: ctypes.CDLL, residential: ctypes.CDLL, tank_step_s: int) -> None:
    """End a multilayer tank's look-ahead just past the stop time.

    Such a tank works out and keeps its temperatures until it next switches. If it never does, it goes on for as many
    of its steps as the run has seconds left. So it is told of an earlier stop time, which takes it just past the real
    one. The look-ahead must be no shorter, because a tank that outlasts it reads beyond the end of its array.
    """
    original = _LookAhead((_LOOK_AHEAD, residential))
    clock, stop = (ctypes.c_int64.in_dll(core, name) for name in ("global_clock", "global_stoptime"))

    def look_ahead(tank: int) -> int:
        stop_s, now_s = stop.value, clock.value
        steps = (stop_s - now_s) // tank_step_s + _SPARE_STEPS
        stop.value = min(stop_s, now_s + steps)
        until_switch_s: int = original(tank)
        stop.value = stop_s
        return until_switch_s

    redirect(residential, {_LOOK_AHEAD: _LookAhead(look_ahead)})
