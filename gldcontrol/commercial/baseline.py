"""What the HVAC would have drawn if no setpoint had moved, from the building's own log and its weather station.

Table 1 of PNNL-28724 leaves a band of 5 % of the reserve, which is about 2 % of the HVAC's power. One regression on the
weather is not that exact, so the estimate follows the heat through the equipment, and each stage is fitted to its own
measurement: from the heat gains to the supply airflow, from that and the outdoor air to the coils' load, and from these
to the power of the fans and of the plant (equations 28 to 30). The fit takes the undisturbed hours of like days, and
counts most those whose weather was like that at the request. The airflow and the power are then shifted to agree with
the last readings before the setpoints moved.

A constant that is called tuned was chosen for the least error on the reference large office, in the tuning climates of
`benchmarks/office.py`. So were the penalties of the regressions and the hours of their lags.
"""

import numpy as np

from gldcontrol.commercial.automation import Sample, lagged
from gldcontrol.commercial.models import heat_gains, ridge
from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.clock import DAY_S

_MOST_DAYS = 20
"""The working days of four weeks, which is the default training. Older days belong to another season."""
_LIKE_LOAD_SHARE = 0.2
"""Days are alike if their lights and plugs differ by less than this. A holiday's are under half a working day's."""
_LIKE_WET_BULB_DEGF, _LIKE_DRY_BULB_DEGF = 3.0, 6.0
"""A step whose weather differs by either of these counts a quarter as much in the fit. They are tuned."""
_BEFORE_S, _AFTER_S = 5 * 3600, 3600
"""The fit takes in this much time before and after the hours that are wanted. For 13:00, that begins at 8:00."""
_FORGOTTEN_S = 12 * 3600
"""A move that is older than this is taken to have no effect left. We chose it to keep the day after a test."""
_ANCHOR_S = 900
"""The span of the last readings. We chose it to average a few steps, and to end before the weather has changed."""
_MEMORY_S = 3 * DAY_S
"""Six times the slowest lag, which then keeps a quarter of a percent of its start."""
_COIL_G_PER_KG = 8.5
"""The water that air holds when it leaves a wet coil at the usual 55 degF. What it brought beyond that condenses."""
_DRY_BULB_LIMITS_DEGF = np.arange(65.0, 82.0)
_WET_BULB_LIMITS_DEGF = np.append(np.arange(64, 76, 0.2), np.inf)
"""The economizer's high limits are sought among these. A limit of enthalpy is nearly one of the wet bulb.
The ranges surround the limits of ASHRAE 90.1, Table 6.5.1.1.3: from 65 to 75 degF, or the return air, and 28 Btu/lb."""
_RUNNING_SHARE = 0.3
"""The fans run if they draw this share of their usual high power. We chose it to leave out the cycles of the night."""


def running(log: Sample) -> Bools:
    """Mark the steps in which the air handlers ran throughout."""
    is_on = log.fan_kw > _RUNNING_SHARE * np.quantile(log.fan_kw, 0.9)
    return np.asarray(is_on & np.roll(is_on, 1))


def coil_load_kw(log: Sample) -> Floats:
    """Packaged units have no chilled water, and their compressors' power stands for the coils' load."""
    return log.coils_kw if log.coils_kw.any() else log.plant_kw


def undisturbed(log: Sample, step_s: int) -> Bools:
    """Mark the steps by which the building has forgotten any move."""
    steps, moved = np.arange(len(log.hour)), (log.zone_offset_degf != 0) | (log.water_offset_degf != 0)
    return np.asarray((steps - np.maximum.accumulate(np.where(moved, steps, -np.inf))) * step_s > _FORGOTTEN_S)


def like_days(log: Sample, now: int, span_s: int, step_s: int) -> Ints:
    """Return the step at the time of `now` on the latest other days that are like its own, and then undisturbed."""
    span, per_day = span_s // step_s, DAY_S // step_s
    steps = np.arange(now % per_day, len(log.hour) - span, per_day)
    is_quiet, other_kw = undisturbed(log, step_s), log.other_kw[now]
    alike = (log.workday[steps] == log.workday[now]) & (steps != now)
    alike &= abs(log.other_kw[steps] - other_kw) <= _LIKE_LOAD_SHARE * abs(other_kw)
    return np.array([step for step in steps[alike] if is_quiet[step : step + span + 1].all()], int)[-_MOST_DAYS:]


def like_steps(log: Sample, now: int, span_s: int, step_s: int) -> Bools:
    """Mark the steps from which to estimate the baseline of the span that follows the step `now`."""
    rows = np.zeros(len(log.hour), bool)
    for step in (*like_days(log, now, span_s, step_s), now):
        rows[max(step - _BEFORE_S // step_s, 0) : step + (span_s + _AFTER_S) // step_s + 1] = True
    rows[now + 1 : now + (span_s + _AFTER_S) // step_s + 1] = False
    return np.asarray(rows & running(log) & undisturbed(log, step_s))


class BaselineModel:
    """The four stages, fitted to some `rows` of a log, for weather like that of the step `now`."""

    def __init__(self, log: Sample, rows: Bools, now: int, step_s: int) -> None:
        self._step_s, likeness = step_s, _likeness_of_weather(log, now)[rows]
        recent = slice(max(rows.argmax() - _MEMORY_S // step_s, 0), None)
        log, rows = log.at(recent), rows[recent]
        coils_kw, airflow = coil_load_kw(log)[rows], log.airflow_kg_per_s[rows]
        self._airflow = ridge(self._airflow_features(log)[rows], airflow, 1e-3, likeness)
        self._economizer_limits_degf = _economizer_limits_degf(Sample(*(column[rows] for column in log)), coils_kw)
        self._coils = ridge(self._coil_features(log, log.airflow_kg_per_s)[rows], coils_kw, 1e-4, likeness)
        self._fans = ridge(_fan_features(airflow), (log.hvac_kw - log.plant_kw)[rows], importance=likeness)
        self._centre = np.array([coils_kw.mean(), log.wet_bulb_degf[rows].mean()])
        self._plant = ridge(self._plant_features(coils_kw, log.wet_bulb_degf[rows]), log.plant_kw[rows], 1e-4, likeness)
        self._airflow_shift = self._power_shift_kw = 0.0

    def anchor(self, log: Sample) -> None:
        """Make the estimate agree with the last readings of this log, in which no setpoint has moved yet."""
        log, last = log.at(slice(-_MEMORY_S // self._step_s, None)), slice(-max(_ANCHOR_S // self._step_s, 1), None)
        self._airflow_shift = (log.airflow_kg_per_s - self._airflow(self._airflow_features(log)))[last].mean()
        self._power_shift_kw += (log.hvac_kw - self.hvac_kw(log))[last].mean()

    def latest_kw(self, log: Sample, steps: int) -> Floats:
        """Return the estimate at the last steps of the log."""
        return self.hvac_kw(log.at(slice(-steps - _MEMORY_S // self._step_s, None)))[-steps:]

    def hvac_kw(self, log: Sample) -> Floats:
        """Return the estimate at every step. It uses only readings that no setpoint can change."""
        airflow = self._airflow(self._airflow_features(log)) + self._airflow_shift
        coils_kw = self._coils(self._coil_features(log, airflow))
        return self.fans_kw(airflow) + self.plant_kw(coils_kw, log.wet_bulb_degf) + self._power_shift_kw

    def fans_kw(self, airflow_kg_per_s: Floats) -> Floats:
        """Equation 29. It includes whatever else the HVAC draws outside its plant."""
        return self._fans(_fan_features(airflow_kg_per_s))

    def plant_kw(self, coils_kw: Floats, wet_bulb_degf: Floats) -> Floats:
        """Equation 30, at the chilled water's own setpoint."""
        return self._plant(self._plant_features(coils_kw, wet_bulb_degf))

    def _airflow_features(self, log: Sample) -> Floats:
        gains = heat_gains(log)
        slow = np.column_stack([gains[:, :4], log.own_degf.mean(axis=1)])
        lags = [lagged(gains, self._step_s, 0.5), lagged(gains, self._step_s, 3), lagged(slow, self._step_s, 12)]
        # Schedules of occupancy change on the hour. A reading on the hour tells of the step before it.
        scheduled = np.ceil(log.hour[:, None]) % 24 == np.arange(24)
        return np.column_stack([gains, *lags, _hours_of_day(log), scheduled])

    def _coil_features(self, log: Sample, airflow_kg_per_s: Floats) -> Floats:
        """The zones' air stores moisture, so the latent loads come with a lag as well."""
        moisture = _moisture_g_per_kg(log)
        condensed = np.maximum(moisture - _COIL_G_PER_KG, 0)
        opening = _economizer_opening(log, *self._economizer_limits_degf)
        latent = np.column_stack(
            [condensed, np.clip(moisture, 6, _COIL_G_PER_KG), log.other_kw, opening, opening * condensed]
        )
        sensible = _outdoor_air_features(log, airflow_kg_per_s, opening, condensed)
        return np.column_stack([sensible, latent, lagged(latent, self._step_s, 1), _hours_of_day(log)])

    def _plant_features(self, coils_kw: Floats, wet_bulb_degf: Floats) -> Floats:
        load, wet_bulb = coils_kw - self._centre[0], wet_bulb_degf - self._centre[1]
        return np.column_stack([load, wet_bulb, load**2, load * wet_bulb])


def _likeness_of_weather(log: Sample, now: int) -> Floats:
    """Return 1 for the weather of the step `now`. It falls slowly, so that a day unlike any other still has a fit."""
    wet_bulb = (log.wet_bulb_degf - log.wet_bulb_degf[now]) / _LIKE_WET_BULB_DEGF
    dry_bulb = (log.outdoor_degf - log.outdoor_degf[now]) / _LIKE_DRY_BULB_DEGF
    return np.asarray(1 / (1 + wet_bulb**2 + dry_bulb**2) ** 2)


def _fan_features(airflow_kg_per_s: Floats) -> Floats:
    return np.column_stack([airflow_kg_per_s, airflow_kg_per_s**2])


def _hours_of_day(log: Sample) -> Floats:
    """Return a column for each hour, which is 1 at that hour and falls to 0 at the next and at the one before."""
    return np.maximum(1 - abs((log.hour[:, None] - np.arange(24) + 12) % 24 - 12), 0)


def _moisture_g_per_kg(log: Sample) -> Floats:
    """Return the outdoor air's humidity ratio at sea level (ASHRAE Fundamentals, chapter 1, with Magnus's formula)."""
    dry_degc, wet_degc = (log.outdoor_degf - 32) / 1.8, (log.wet_bulb_degf - 32) / 1.8
    vapour_kpa = 0.61094 * np.exp(17.625 * wet_degc / (wet_degc + 243.04))
    saturated = 0.622 * vapour_kpa / (101.325 - vapour_kpa)
    latent_kj_per_kg = (2501 - 2.326 * wet_degc) * saturated - 1.006 * (dry_degc - wet_degc)
    return np.asarray(1000 * latent_kj_per_kg / (2501 + 1.86 * dry_degc - 4.186 * wet_degc))


def _economizer_opening(log: Sample, dry_bulb_limit_degf: float, wet_bulb_limit_degf: float) -> Floats:
    """Return the share of the air handlers on outdoor air alone. Their return air differs by about 2 degF."""
    below_limit = np.clip((dry_bulb_limit_degf - log.outdoor_degf) / 2 + 0.5, 0, 1)
    return np.asarray(below_limit * (log.wet_bulb_degf < wet_bulb_limit_degf))


def _outdoor_air_features(log: Sample, airflow_kg_per_s: Floats, opening: Floats, condensed: Floats) -> Floats:
    """The least outdoor air is a fixed flow. An open economizer puts outdoor air in the place of all the rest."""
    warmth, economized = log.outdoor_degf - 75, opening * airflow_kg_per_s
    return np.column_stack(
        [airflow_kg_per_s, warmth, opening * warmth, economized, economized * warmth, economized * condensed]
    )


def _economizer_limits_degf(log: Sample, coils_kw: Floats) -> tuple[float, float]:
    """Return the limits of the dry and the wet bulb that best explain the coils' load, sought by turns."""
    condensed = np.maximum(_moisture_g_per_kg(log) - _COIL_G_PER_KG, 0)

    def error_kw(dry_bulb_degf: float, wet_bulb_degf: float) -> float:
        opening = _economizer_opening(log, dry_bulb_degf, wet_bulb_degf)
        sensible = _outdoor_air_features(log, log.airflow_kg_per_s, opening, condensed)
        features = np.column_stack([sensible, condensed, opening * condensed, log.other_kw])
        return float(np.std(ridge(features, coils_kw, 1e-4)(features) - coils_kw))

    def best(limits_degf: Floats, errors_kw: list[float], usual_degf: float) -> float:
        """Where the log cannot tell, take the usual limit."""
        return float(limits_degf[np.lexsort([abs(limits_degf - usual_degf), np.round(errors_kw, 6)])[0]])

    usual_dry_degf, usual_wet_degf = 75.0, 71.4  # Return air, and 28 Btu/lb (ASHRAE 90.1, Table 6.5.1.1.3).
    dry_degf = best(_DRY_BULB_LIMITS_DEGF, [error_kw(d, usual_wet_degf) for d in _DRY_BULB_LIMITS_DEGF], usual_dry_degf)
    return dry_degf, best(_WET_BULB_LIMITS_DEGF, [error_kw(dry_degf, w) for w in _WET_BULB_LIMITS_DEGF], usual_wet_degf)
