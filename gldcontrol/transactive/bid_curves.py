"""From a bidder's table to its curves: a preset, narrowed by the slider, and then whatever is given outright."""

from dataclasses import replace

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.settings import values_within
from gldcontrol.core.houses import Houses
from gldcontrol.transactive.ramp import SIMPLE_MODES, Ramp, slider
from gldcontrol.transactive.settings import BidderSettings

_RANGES = {"range_low": (-np.inf, 0.0), "range_high": (0.0, np.inf)}
_RAMPS = dict.fromkeys(("ramp_low", "ramp_high"), (-np.inf, np.inf))
_PRESETS = {"cooling_setpoint": "HOUSE_COOL", "heating_setpoint": "HOUSE_HEAT", "tank_setpoint": "WATERHEATER"}
_SLIDER_PRESETS = _PRESETS | {"cooling_setpoint": "HOUSE_PRECOOL", "heating_setpoint": "HOUSE_PREHEAT"}


def curves(settings: BidderSettings, houses: Houses, key: str, setup: Setup) -> dict[str, Ramp]:
    """The curve of each side that is controlled, "heating" or "cooling". `key` is the table's place."""

    def given(prefix: str, bounds: dict[str, tuple[float, float]]) -> dict[str, np.ndarray]:
        return {
            name: values_within(parameter, limits, f"{key}.{prefix}{name}", houses, setup)
            for name, limits in bounds.items()
            if (parameter := getattr(settings, prefix + name)) is not None
        }

    def curve(preset: str, prefix: str, slider_key: str) -> Ramp:
        ramp = replace(SIMPLE_MODES[preset], **given(prefix, _RANGES))
        if position := given("", {slider_key: (0.0, 1.0)}):
            ramp = slider(position[slider_key], ramp)
        return replace(ramp, **given(prefix, _RAMPS))

    if settings.control_mode == "DOUBLE_RAMP":
        return {
            "heating": curve("HOUSE_PREHEAT", "heating_", "slider_setting_heat"),
            "cooling": curve("HOUSE_PRECOOL", "cooling_", "slider_setting_cool"),
        }
    presets = _PRESETS if settings.slider_setting is None else _SLIDER_PRESETS
    ramp = curve(settings.simple_mode or presets[settings.controlled], "", "slider_setting")
    return {"heating" if ramp.heating else "cooling": ramp}
