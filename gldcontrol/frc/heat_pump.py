"""Heat pumps: precool, coast through the peak, and back off in a price spike (section 2.1)."""

from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.frc.day_plan import Moment, rtp_adjusted
from gldcontrol.frc.settings import HeatPumpSettings


def time_constant_h(mass_heat_capacity_btu_per_degf: Floats, ua_btu_per_degf_h: Floats) -> Floats:
    """Tau. It is NaN until the engine has worked out both terms, which are not positive before."""
    known = (mass_heat_capacity_btu_per_degf > 0) & (ua_btu_per_degf_h > 0)
    return mass_heat_capacity_btu_per_degf / np.where(known, ua_btu_per_degf_h, np.nan)


def precool_length_min(tau_h: Floats, settings: HeatPumpSettings) -> Floats:
    """H_pp = 2 + tau/6, in minutes, rounded half up."""
    return _whole(60 * (settings.precool_base_h + settings.precool_per_tau * tau_h) + 0.5)


def half_peak_min(precool_min: Floats, settings: HeatPumpSettings) -> Floats:
    """Half of t_peak_wid = 0.75 H_pp, rounded down."""
    return _whole(settings.peak_per_precool * precool_min / 2)


@dataclass(frozen=True)
class CoolingPlan:
    """Each house's windows around a peak, and its setpoints in them. It holds for as long as T_set and tau do."""

    half_peak_min: Floats
    precool_lead_min: Floats
    """How long before the peak's centre precooling begins."""
    base_degf: Floats
    precool_degf: Floats
    peak_degf: Floats
    spike_degf: Floats


def cooling_plan(
    base_degf: Floats, offset_limit_degf: Floats, comfort: Floats, tau_h: Floats, settings: HeatPumpSettings
) -> CoolingPlan:
    """The plan from T_set (`base_degf`) and lambda (`comfort`). Its setpoints are NaN where T_set or tau is."""
    precool_min = precool_length_min(tau_h, settings)
    half_min = half_peak_min(precool_min, settings)
    base_degf = np.where(np.isnan(tau_h), np.nan, base_degf)
    offset_degf = offset_limit_degf * (1 - comfort)
    return CoolingPlan(
        half_peak_min=half_min,
        precool_lead_min=half_min + precool_min,
        base_degf=base_degf,
        precool_degf=base_degf - offset_degf,
        peak_degf=base_degf + offset_degf,
        spike_degf=base_degf + offset_degf + settings.rtp_extra_degf,
    )


def cooling_setpoint_degf(plan: CoolingPlan, moment: Moment, price_ratio: float, settings: HeatPumpSettings) -> Floats:
    """T_csp."""
    in_peak = plan.half_peak_min >= moment.from_peak_min
    in_precool = plan.precool_lead_min >= moment.until_peak_min
    planned_degf = np.where(in_peak, plan.peak_degf, np.where(in_precool, plan.precool_degf, plan.base_degf))
    return rtp_adjusted(planned_degf, plan.spike_degf, price_ratio, settings)


def _whole(minutes: Floats) -> Floats:
    """Round down, without losing a minute to floating-point error just below a whole number."""
    return np.floor(minutes + 1e-9)
