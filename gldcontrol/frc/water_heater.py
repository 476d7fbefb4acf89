"""Water heaters: hot in the morning, cooler from noon, and off in a price spike (section 2.2)."""

import numpy as np

from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.devices.water_heater import LOWEST_SETPOINT_DEGF
from gldcontrol.frc.settings import WaterHeaterSettings

_DAY_MIN = 24 * 60


def is_high(wall_clock_min: int, delay_min: Floats, settings: WaterHeaterSettings) -> Bools:
    """From 02:00 plus the house's delay to 12:00, both included. The window may cross midnight."""
    start_min, end_min = round(60 * settings.high_start_h), round(60 * settings.high_end_h)
    since_start_min = (wall_clock_min - start_min) % _DAY_MIN
    return (delay_min <= since_start_min) & (since_start_min <= (end_min - start_min) % _DAY_MIN)


def tank_setpoint_degf(
    base_degf: Floats, comfort: Floats, high: Bools, in_spike: bool, settings: WaterHeaterSettings
) -> Floats:
    """T_max or T_min, from T_set (`base_degf`) and lambda (`comfort`). It is NaN where T_set is."""
    setpoint_degf = base_degf + np.where(high, settings.boost_degf, -(1 - comfort) * settings.setback_degf)
    if in_spike:
        setpoint_degf = np.minimum(setpoint_degf, settings.rtp_setpoint_degf)
    return np.maximum(setpoint_degf, LOWEST_SETPOINT_DEGF)
