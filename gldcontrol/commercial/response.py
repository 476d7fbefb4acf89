"""How the HVAC's power responds to its setpoints, and predictive control with that model (PNNL-28724, section 4.4).

The power is a baseline, which depends on the weather and the hour, plus the response to two moves: one of the zones'
setpoints and one of the chilled water's (equation 37b). Both parts are fitted to the building's log. `next_moves` then
chooses the moves whose response follows a request (equation 37).
"""

from typing import NamedTuple

import numpy as np

from gldcontrol.commercial.automation import Sample, lagged
from gldcontrol.commercial.models import Linear, ridge
from gldcontrol.core.arrays import Bools, Floats

_LAG_HOURS = (0.5, 3.0)
_HOURS_BEFORE, _HOURS_AFTER = 4, 5
_RIDGE_PENALTY = 3e-3
_FORGOTTEN_HOURS, _FORGOTTEN_DEGF = 6, 0.1


class Response(NamedTuple):
    baseline: Linear
    per_move: Floats

    def change_kw(self, moves_degf: Floats, step_s: int) -> Floats:
        """At each step, given every move since the building was last at rest."""
        return move_features(moves_degf, step_s) @ self.per_move


def moves_of(log: Sample) -> Floats:
    return np.column_stack([log.zone_offset_degf, log.water_offset_degf])


def move_features(moves_degf: Floats, step_s: int) -> Floats:
    """Raising and lowering differ, since a zone's box has a least flow and a most."""
    up, down = np.maximum(moves_degf, 0), np.minimum(moves_degf, 0)
    direct = np.hstack([up, down, up**2, down[:, :1] ** 2, up[:, :1] * up[:, 1:]])
    from_rest = np.vstack([np.zeros(direct.shape[1]), direct])
    return np.hstack([direct, *(lagged(from_rest, step_s, hours)[1:] for hours in _LAG_HOURS)])


def weather_features(log: Sample, step_s: int) -> Floats:
    """Only what no setpoint can change, so that they tell the same during an event."""
    angle, sun = 2 * np.pi * log.hour / 24, log.direct_w_per_m2
    dry, wet = log.outdoor_degf - 80, log.wet_bulb_degf - 70
    now = np.column_stack([dry, wet, sun, log.diffuse_w_per_m2, log.other_kw, sun * np.sin(angle)])
    slow = np.column_stack([dry, log.diffuse_w_per_m2 + sun / 2, log.own_degf.mean(axis=1)])
    hours = np.maximum(1 - abs((log.hour[:, None] - np.arange(24) + 12) % 24 - 12), 0)
    lags = [lagged(now, step_s, hours) for hours in _LAG_HOURS]
    return np.column_stack(
        [now, dry**2, wet**2, dry * wet, sun * np.cos(angle), *lags, lagged(slow, step_s, 12), hours]
    )


def same_kind_of_day(log: Sample) -> Bools:
    return np.asarray(log.workday == log.workday[-1])


def similar_hours(log: Sample) -> Bools:
    """The steps at about the coming hours, on the same kind of day."""
    ahead_h = (log.hour - log.hour[-1] + 12) % 24 - 12
    return np.asarray((ahead_h >= -_HOURS_BEFORE) & (ahead_h <= _HOURS_AFTER) & same_kind_of_day(log))


def undisturbed(log: Sample, step_s: int) -> Bools:
    """The steps by which the building has forgotten any move."""
    moved_degf = abs(moves_of(log)).max(axis=1)
    return np.asarray((moved_degf == 0) & (lagged(moved_degf, step_s, _FORGOTTEN_HOURS) < _FORGOTTEN_DEGF))


def fit_response(log: Sample, rows: Bools, quiet: Bools, step_s: int) -> Response:
    """The baseline comes from the quiet steps alone, since the response is the less exact of the two models."""
    weather, moves = weather_features(log, step_s), move_features(moves_of(log), step_s)
    both = ridge(np.hstack([weather, moves])[rows], log.hvac_kw[rows], _RIDGE_PENALTY)
    return Response(ridge(weather[quiet], log.hvac_kw[quiet], _RIDGE_PENALTY), both.weights[weather.shape[1] :])


def baseline_kw(response: Response, log: Sample, step_s: int) -> Floats:
    """What the HVAC would have drawn with no move."""
    return response.baseline(weather_features(log, step_s))


HORIZON_STEPS = 4
_MOVE_COST = 1e-4
_MOVE_CHANGE_COST = 2e-3
"""These weigh a move and its change, as shares of its range, against an error as a share of the request."""


class MoveLimits(NamedTuple):
    """Each array holds a limit for the zones' move and one for the chilled water's, in degF."""

    lowest: Floats
    highest: Floats
    per_step: Floats


def next_moves(response: Response, past: Floats, wanted_kw: Floats, limits: MoveLimits, step_s: int) -> Floats:
    """The first of the moves that bring the modelled change nearest to `wanted_kw` at each coming step."""
    from scipy.optimize import least_squares

    last, steps = past[-1], len(wanted_kw)
    scale_kw, span = max(abs(wanted_kw).max(), 1), np.maximum(limits.highest - limits.lowest, 1)
    # Until they are within their limits, they head there as fast as they may.
    reach = limits.per_step * np.arange(1, steps + 1)[:, None]
    low, high = np.minimum(limits.lowest, last + reach), np.maximum(limits.highest, last - reach)
    low, high = np.maximum(low, last - reach), np.minimum(high, last + reach)

    def residuals(flat: Floats) -> Floats:
        plan = flat.reshape(steps, 2)
        missed_kw = response.change_kw(np.vstack([past, plan]), step_s)[-steps:] - wanted_kw
        changes = np.diff(plan, axis=0, prepend=last[None])
        costs = (np.sqrt(_MOVE_COST) * plan / span, np.sqrt(_MOVE_CHANGE_COST) * changes / span)
        return np.concatenate([missed_kw / scale_kw, *(cost.ravel() for cost in costs)])

    bounds = low.ravel(), high.ravel() + 1e-9
    start = np.clip(last, low + 0.05 * (high - low), high - 0.05 * (high - low)).ravel()
    return np.asarray(least_squares(residuals, start, bounds=bounds, diff_step=1e-4, max_nfev=30).x[:2])
