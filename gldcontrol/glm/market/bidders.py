"""Carries `controller` objects over as their market's `bidders`, and `stub_bidder` objects as its `fixed_bids`."""

from typing import Any

from gldcontrol.glm.market.auctions import CarriedMarket, statistic
from gldcontrol.glm.market.devices import OWNERS, ControlledDevices, GroupMember
from gldcontrol.glm.market.inputs import Inputs, table_name
from gldcontrol.glm.market.survey import NotCarried, OldObject

CURVE = ("ramp_low", "ramp_high", "range_low", "range_high")
_PRESETS = {
    "HOUSE_HEAT": "heating_setpoint",
    "HOUSE_PREHEAT": "heating_setpoint",
    "HOUSE_COOL": "cooling_setpoint",
    "HOUSE_PRECOOL": "cooling_setpoint",
    "WATERHEATER": "tank_setpoint",
}
_DOUBLE_DEFAULTS = {"heating": (0.0, 0.0, -5.0, 3.0), "cooling": (0.0, 0.0, -3.0, 5.0)}
_DOUBLE_PRESET = {"heating": (-2.0, -2.0, -5.0, 5.0), "cooling": (2.0, 2.0, -5.0, 5.0)}
_SLIDING_DELAY_S = 21600
_WIRING: dict[str, dict[str, tuple[str, ...]]] = {
    "house": {"target": ("air_temperature",), "load": ("hvac_load",), "total": ("total_load", "hvac_load")},
    "waterheater": {"target": ("temperature",), "load": ("actual_load",), "total": ("actual_load",)},
}


def carry_controller(old: OldObject, market: CarriedMarket, devices: ControlledDevices, inputs: Inputs) -> GroupMember:
    mode = old.text("control_mode", default="RAMP")
    if mode not in ("RAMP", "DOUBLE_RAMP"):
        raise NotCarried(f"control_mode {mode} has no equivalent")
    if "buy" not in market.sides:
        raise NotCarried(f"{market.old.name} takes no bids to buy")
    mean = statistic(old.text("average_target", "avg_target", default="avg24"))
    stdev = statistic(old.text("standard_deviation_target", "std_target", default="std24"))
    member = (_ramp if mode == "RAMP" else _double_ramp)(old, devices, inputs)
    member.shared |= {"control_mode": mode, "use_override": old.flag("use_override")}
    for key, (_, window_s) in (("average_target", mean), ("standard_deviation_target", stdev)):
        if not market.keeps(window_s):
            old.lose(key, f"a market has one window, here {market.table['statistics_window']} s")
    if old.seconds("period") not in (0, market.table["period"]):
        old.lose("period", f"it acts once in each of the market's periods, {market.table['period']} s")
    if market.table["kind"] == "auction" and old.text("bid_mode") != "ON":
        old.lose("bid_mode", "it bids, where GridLAB-D only follows the price unless bid_mode is ON")
    if old.number("bid_delay"):
        old.lose("bid_delay", "it bids at the moment of the clearing")
    old.statement("bid_mode", "bid_id")
    for key, usual in _WIRING[devices.kind(old)].items():
        old.expect(key, *usual)
    old.expect("state", "power_state")
    old.expect("deadband", "thermostat_deadband")
    old.expect("override", "override", "re_override")
    old.expect("use_predictive_bidding", "FALSE", "0.0")
    return member


def _ramp(old: OldObject, devices: ControlledDevices, inputs: Inputs) -> GroupMember:
    preset = old.text("simple_mode", default="NONE")
    setpoint = _PRESETS.get(preset) or old.text("setpoint")
    if setpoint not in OWNERS:
        raise NotCarried(f"setpoint must be one of {', '.join(OWNERS)}, not {setpoint or 'missing'}")
    house, label = devices.house(old, OWNERS[setpoint]), setpoint.removesuffix("_setpoint")
    own = _slider(old, inputs, "slider_setting")
    if preset in _PRESETS:
        shared = {"simple_mode": preset}
        old.statement("setpoint", "demand", *CURVE)  # A preset outranks these in GridLAB-D too.
    else:
        shared = {"setpoint": setpoint}
        own |= {key: inputs.parameter(old, key) for key in (CURVE[2:] if own else CURVE)}
        old.statement(*CURVE)
        old.expect("demand", "heating_element_capacity" if label == "tank" else f"{label}_demand")
    old.statement("resolve_mode", "sliding_time_delay")
    return GroupMember(label, house, shared, own | devices.base(old, "base_setpoint", setpoint))


def _double_ramp(old: OldObject, devices: ControlledDevices, inputs: Inputs) -> GroupMember:
    house, own = devices.house(old, "house"), {}
    shared = {"resolve_mode": old.text("resolve_mode", default="DEADBAND")}
    delay_s = old.seconds("sliding_time_delay", -1)
    if shared["resolve_mode"] == "SLIDING":
        own["sliding_time_delay"] = float(delay_s if delay_s >= 0 else _SLIDING_DELAY_S)
    old.expect("simple_mode", "NONE", "DOUBLE_RAMP")
    for side, defaults in _DOUBLE_DEFAULTS.items():
        keys = [f"{side}_{key}" for key in CURVE]
        curve = {key: inputs.parameter(old, key, default) for key, default in zip(keys, defaults, strict=True)}
        if old.text("simple_mode") == "DOUBLE_RAMP":
            curve = dict(zip(keys, _DOUBLE_PRESET[side], strict=True))
        slider = _slider(old, inputs, f"slider_setting_{side[:4]}")
        own |= slider | {key: curve[key] for key in (keys[2:] if slider else keys)}
        old.expect(f"{side}_setpoint", f"{side}_setpoint")
        old.expect(f"{side}_demand", f"{side}_demand")
    for side in _DOUBLE_DEFAULTS:
        own |= devices.base(old, f"{side}_base_setpoint", f"{side}_setpoint")
    return GroupMember("hvac", house, shared, own)


def _slider(old: OldObject, inputs: Inputs, key: str) -> dict[str, Any]:
    """A slider scales the range and replaces the ramps. GridLAB-D clips it."""
    if not old.text(key):
        return {}
    value = inputs.parameter(old, key)
    return {key: min(max(value, 0.0), 1.0) if isinstance(value, float) else value | {"min": 0.0, "max": 1.0}}


def carry_stub_bidder(old: OldObject, market: CarriedMarket, inputs: Inputs, span_s: tuple[int, int]) -> None:
    """Add the object to its market's fixed bids. A negative quantity is a bid on the other side."""
    side, other = ("sell", "buy") if old.text("role") == "SELLER" else ("buy", "sell")
    period_s = market.table["period"]
    every_s = old.seconds("bid_period") or period_s
    # What clears is the last bid that was made before the clearing.
    age_s = period_s % every_s or every_s
    quantity = inputs.series(old, "quantity", scale=market.quantity_scale, delay_s=age_s)
    bids: dict[str, float | str] = {side: quantity}
    if not isinstance(quantity, str):
        bids = {other: -quantity} if quantity < 0 else bids
    elif inputs.signals[quantity](*span_s).values.min() < 0:
        bids = {side: inputs.part(quantity, 1), other: inputs.part(quantity, -1)}
    if refused := [side for side in bids if market.table["kind"] != "auction" or side not in market.sides]:
        raise NotCarried(f"{market.old.name} takes no bids to {refused[0]}")
    price = inputs.series(old, "price", scale=market.price_scale, delay_s=age_s)
    for side, quantity in bids.items():
        name = table_name(old.name if len(bids) == 1 else f"{old.name}_{side}")
        market.table.setdefault("fixed_bids", {})[name] = {"side": side, "price": price, "quantity": quantity}
    if every_s > period_s:
        old.lose("bid_period", "it bids in every period")
    if old.number("count") * every_s < span_s[1] - span_s[0]:
        old.lose("count", "it bids until the run ends")
    old.statement("bid_id")
