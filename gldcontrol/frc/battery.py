"""Batteries: charge at night, discharge at the peak and in a price spike, and support voltage (section 2.3).

Real power is positive when discharging, and reactive power when injected.
"""

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.devices.ieee1547 import volt_var
from gldcontrol.frc.day_plan import Moment, rtp_adjusted
from gldcontrol.frc.settings import FrcBatterySettings


def charge_w(elapsed_min: Floats, settings: FrcBatterySettings) -> Floats:
    """P_charge: a triangle from each battery's own start. It is NaN outside that window."""
    top_min = 60 * settings.charge_ramp_up_h
    end_min = top_min + 60 * settings.charge_ramp_down_h
    return np.interp(elapsed_min, [0, top_min, end_min], [0, settings.charge_peak_w, 0], left=np.nan, right=np.nan)


def discharge_w(from_peak_min: float, settings: FrcBatterySettings) -> float:
    """P_discharge: a triangle centred on the middle of the peak hour."""
    return settings.discharge_peak_w * max(1 - from_peak_min / (60 * settings.discharge_ramp_h), 0.0)


def real_power_w(delay_min: Floats, moment: Moment, price_ratio: float, settings: FrcBatterySettings) -> Floats:
    """P_out before the apparent-power limit. A battery that is charging ignores the peak and any spike."""
    planned_w = np.full(len(delay_min), discharge_w(moment.from_peak_min, settings))
    out_w = rtp_adjusted(planned_w, settings.rating_va, price_ratio, settings)
    if settings.charge_peak_w == 0:
        return out_w
    latest_min, previous_min = moment.since_charge_starts_min
    in_w = charge_w(np.where(latest_min >= delay_min, latest_min, previous_min) - delay_min, settings)
    return np.where(np.isnan(in_w), out_w, 0.0 - in_w)  # A bare minus would give -0.0.


def reactive_power_var(voltage_pu: Floats, rating_va: Floats, settings: FrcBatterySettings) -> Floats:
    """Q_out = Q_pu Q_max. It is zero where the meter has no reading."""
    return rating_va * volt_var(voltage_pu, settings.volt_var)


def within_rating_w(real_w: Floats, reactive_var: Floats, rating_va: Floats) -> Floats:
    """Real power gives way, so that apparent power stays within the rating."""
    room_w = np.sqrt(np.maximum(rating_va**2 - reactive_var**2, 0))
    return real_w.clip(-room_w, room_w)
