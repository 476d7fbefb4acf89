"""`auction` and `stubauction` objects as tables."""

import re
from dataclasses import dataclass
from typing import Any

from gldcontrol.glm.market.inputs import Inputs, table_name
from gldcontrol.glm.market.survey import NotCarried, OldObject

Table = dict[str, Any]

PRICES = ("current_market.clearing_price", "next.P")
_STATISTIC = re.compile(r"current_price_(mean|stdev)_([1-9]\d*)(?:([mhdw])[A-Za-z]*)?|(avg|std)(24|72|168)")
_WINDOW_UNITS_S = {None: 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_KILO = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
_LOADS = r"distribution_load|measured_(real_)?power|power_(in|out)(_real)?"
_OPEN_SIDES = {"NONE": ("buy", "sell"), "BUYERS_ONLY": ("buy",), "SELLERS_ONLY": ("sell",)}
_UNLIMITED_KW = 1e9
_PRICE_CAP = 9999.0
_ZERO_STDEV = 1e-4
"""GridLAB-D's controllers take a smaller deviation as none."""


@dataclass
class CarriedMarket:
    """A market's table, and the factors that bring its numbers to $/kWh and kW."""

    old: OldObject
    table: Table
    price_scale: float
    quantity_scale: float
    sides: tuple[str, ...] = ("buy", "sell")

    @property
    def name(self) -> str:
        return table_name(self.old.name)

    def keeps(self, window_s: int) -> bool:
        """Whether the market's one pair of statistics is over this window. The first to ask decides."""
        return bool(self.table.setdefault("statistics_window", window_s) == window_s)


def statistic(prop: str) -> tuple[str, int]:
    """`mean` or `stdev`, and the window in seconds."""
    if not (match := _STATISTIC.fullmatch(prop)):
        raise NotCarried(f"{prop or 'an unnamed property'} is not a rolling mean or deviation of the current price")
    if match[1]:
        return match[1], int(match[2]) * _WINDOW_UNITS_S[match[3]]
    return "mean" if match[4] == "avg" else "stdev", int(match[5]) * 3600


def carry_market(old: OldObject, inputs: Inputs, has_stub_bidders: bool) -> CarriedMarket:
    period_s, unit = old.seconds("period") or 300, old.text("unit")
    kilo = _KILO.get(unit.removesuffix("h"), 1.0)
    hours = period_s / 3600 if unit.endswith("Wh") else 1.0
    market = CarriedMarket(old, {"kind": "stubauction", "period": period_s}, 1 / kilo, kilo / hours)
    if old.kind == "stubauction":
        old.expect("control_mode", "NORMAL")
        market.table["clearing_price"] = inputs.series(old, *reversed(PRICES), scale=market.price_scale)
        return market
    if unit and unit.removesuffix("h") not in _KILO:
        old.lose("unit", "its numbers are taken as kW and $/kWh")
    market.table |= {
        "price_cap": (old.number("price_cap", "pricecap") or _PRICE_CAP) * market.price_scale,
        "init_price": old.number("init_price") * market.price_scale,
        "init_stdev": 0.0 if 0 <= (stdev := old.number("init_stdev")) < _ZERO_STDEV else stdev * market.price_scale,
    }
    _name_what_differs(old)
    mode = old.text("special_mode", default="NONE")
    quantity = inputs.series(old, "fixed_quantity", scale=market.quantity_scale) if mode != "NONE" else 0
    if mode not in _OPEN_SIDES:
        raise NotCarried(f"special_mode {mode} is unknown")
    market.sides = _OPEN_SIDES[mode]
    if mode != "NONE" and not quantity and not has_stub_bidders:
        market.table["clearing_price"] = inputs.series(old, "fixed_price", scale=market.price_scale)
        return market
    market.table |= {
        "kind": "auction",
        "ignore_pricecap": old.flag("ignore_pricecap"),
        "ignore_failedmarket": old.flag("ignore_failed_market"),
        "capacity_reference_object": "none",
        "capacity_reference_bid_price": 0.0,
    }
    if mode != "NONE":
        _fix_one_side(market, inputs, mode, quantity)
    elif old.text("capacity_reference_object"):
        _offer_capacity(market, inputs)
    return market


def _name_what_differs(old: OldObject) -> None:
    if old.seconds("latency"):
        old.lose("latency", "each price applies as soon as it clears")
    if old.number("warmup", default=1):
        old.lose("warmup", "buyers bid from the start, where GridLAB-D ignores them for a day unless warmup is 0")
    old.expect("statistic_mode", "ON")
    old.expect("use_future_mean_price", "FALSE", "0.0")
    old.expect("margin_mode", "NORMAL")
    for key in ("transaction_log_file", "curve_log_file"):
        if old.text(key):
            old.lose(key, "the run folder has every bid and clearing")
    old.statement("transaction_log_limit", "curve_log_limit", "curve_log_info")


def _fix_one_side(market: CarriedMarket, inputs: Inputs, mode: str, quantity: float | str) -> None:
    """A one-sided market is an auction whose other side is a quantity at any price, or any quantity at a price."""
    side = "sell" if mode == "BUYERS_ONLY" else "buy"
    if quantity:
        market.old.lose("special_mode", "the price differs where fixed_quantity is 0 or the bids fall short of it")
        price = market.table["price_cap"] * (1 if side == "buy" else -1)
    else:
        price, quantity = inputs.series(market.old, "fixed_price", scale=market.price_scale), _UNLIMITED_KW
    market.table["fixed_bids"] = {"special_mode": {"side": side, "price": price, "quantity": quantity}}


def _offer_capacity(market: CarriedMarket, inputs: Inputs) -> None:
    old, price, limit = market.old, "capacity_reference_bid_price", "max_capacity_reference_bid_quantity"
    if not re.fullmatch(_LOADS, old.text("capacity_reference_property")):
        old.lose("capacity_reference_property", "the real power through the object is limited")
    market.table |= {
        "capacity_reference_object": old.text("capacity_reference_object"),
        price: inputs.series(old, price, scale=market.price_scale),
        limit: inputs.series(old, limit, scale=market.quantity_scale),
    }
