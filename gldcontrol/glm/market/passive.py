"""`passive_controller` objects as tables."""

from collections.abc import Callable
from typing import Any

from gldcontrol.glm.market.auctions import PRICES, CarriedMarket, statistic
from gldcontrol.glm.market.bidders import CURVE
from gldcontrol.glm.market.devices import OWNERS, ControlledDevices, GroupMember
from gldcontrol.glm.market.inputs import Inputs
from gldcontrol.glm.market.survey import NotCarried, OldObject

_ELASTICITIES = ("daily_elasticity", "sub_elasticity_first_second", "sub_elasticity_first_third")
_TIERS = ("first_tier", "second_tier", "third_tier")

MarketOf = Callable[[str], CarriedMarket | None]


def carry_passive(old: OldObject, market_of: MarketOf, devices: ControlledDevices, inputs: Inputs) -> GroupMember:
    mode = old.text("control_mode", default="NONE")
    if mode not in ("RAMP", "PROBABILITY_OFF", "ELASTICITY_MODEL"):
        pump = ": GridLAB-D's only sets a pool pump's hours, unlike DUTY_CYCLE" if mode == "DUTYCYCLE" else ""
        raise NotCarried(f"control_mode {mode} has no equivalent{pump}")
    observed = old.text("observation_object", "observation_obj")
    prop = old.text("observation_property", "observation_prop")
    if not observed or not prop:
        raise NotCarried("it needs an observation_object and an observation_property")
    market = market_of(observed)
    if market and prop not in PRICES:
        raise NotCarried(f"of a market it can observe the current price, not {prop}")
    shared: dict[str, Any] = {"kind": "passive", "control_mode": mode}
    if market:
        shared["observation"] = f"{market.name}.price"
    else:
        shared |= {"observation_object": observed, "observation_property": prop}
    if period_s := old.seconds("period"):
        shared["period"] = period_s
    if mode == "ELASTICITY_MODEL":
        member = _elasticity(old, devices, inputs, market.price_scale if market else 1.0)
    else:
        shared |= _statistics(old, market, market_of, inputs)
        member = (_ramp if mode == "RAMP" else _probability_off)(old, devices, inputs)
    member.shared = shared | member.shared
    return member


def _statistics(old: OldObject, observed: CarriedMarket | None, market_of: MarketOf, inputs: Inputs) -> dict[str, Any]:
    """The market's own where the window is the same, and otherwise the controller's."""
    expecting = old.text("expectation_object", "expectation_obj")
    sources = {
        "expectation": (expecting, old.text("expectation_property", "expectation_prop")),
        "stdev": (
            old.text("observation_object", "observation_obj"),
            old.text("stdev_observation_property", "stdev_observation_prop"),
        ),
    }
    old.statement("mean_observation_prop")  # GridLAB-D only shows it.
    table: dict[str, Any] = {}
    for key, (name, prop) in sources.items():
        if (market := market_of(name)) is None:
            table[key] = inputs.setting_of(name, prop, key)
            continue
        which, window_s = statistic(prop)
        if market.keeps(window_s):
            table[key] = f"{market.name}.{which}"
        elif market is not observed or table.setdefault("statistics_window", window_s) != window_s:
            raise NotCarried(f"{name} has one window for its statistics, and {prop} is over another")
    return table


def _ramp(old: OldObject, devices: ControlledDevices, inputs: Inputs) -> GroupMember:
    if (setpoint := old.text("setpoint", "setpoint_prop")) not in OWNERS:
        raise NotCarried(f"setpoint must be one of {', '.join(OWNERS)}, not {setpoint or 'missing'}")
    house = devices.house(old, OWNERS[setpoint])
    own = {key: inputs.parameter(old, key) for key in CURVE} | devices.base(old, "base_setpoint", setpoint)
    if isinstance(own.get("base_setpoint"), str):
        del own["base_setpoint"]
        if not devices.relay_base(old, "base_setpoint", setpoint):
            old.lose("base_setpoint", f"the device's own {setpoint} is the base, so put the schedule or player there")
    old.statement("state_property", "state_prop")  # A ramp leaves the state alone.
    return GroupMember(f"passive_{setpoint.removesuffix('_setpoint')}", house, {"setpoint": setpoint}, own)


def _probability_off(old: OldObject, devices: ControlledDevices, inputs: Inputs) -> GroupMember:
    house, device = devices.house(old, "waterheater", "house", "ZIPload"), devices.kind(old)
    shared = {"device": device, "distribution_type": old.text("distribution_type", default="NORMAL")}
    for key in ("state_property", "state_prop"):
        old.expect(key, "override", "re_override")
    old.statement("setpoint", "setpoint_prop")  # This mode leaves the setpoint alone.
    own = {"comfort_level": inputs.parameter(old, "comfort_level", 1.0)}
    return GroupMember("probability_off", house, shared, own, [old.parent] if device == "ZIPload" else [])


def _elasticity(old: OldObject, devices: ControlledDevices, inputs: Inputs, price_scale: float) -> GroupMember:
    house = devices.house(old, "ZIPload")
    prices = {key: old.number(key) * price_scale for t in _TIERS for key in (f"{t}_price", f"old_{t}_price")}
    hours = {f"{tier}_hours": old.number(f"{tier}_hours") for tier in _TIERS[1:]}
    shared: dict[str, Any] = {key: value for key, value in (prices | hours).items() if value}
    shared |= {"two_tier_cpp": old.flag("two_tier_cpp"), "critical_day": inputs.series(old, "critical_day")}
    old.statement("first_tier_hours")  # They are the rest of the day.
    for key in ("state_property", "state_prop"):
        old.expect(key, "multiplier")
    if not old.flag("linearize_elasticity"):
        old.lose("linearize_elasticity", "the power laws apply, which GridLAB-D uses only if this is true")
    return GroupMember(
        "elasticity", house, shared, {key: inputs.parameter(old, key) for key in _ELASTICITIES}, [old.parent]
    )
