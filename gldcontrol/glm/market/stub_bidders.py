"""`stub_bidder` objects as the `fixed_bids` of their auction."""

from gldcontrol.glm.market.auctions import Market
from gldcontrol.glm.market.inputs import Inputs, table_name
from gldcontrol.glm.market.survey import NotCarried, OldObject


def carry_stub_bidder(old: OldObject, market: Market, inputs: Inputs, span_s: tuple[int, int]) -> None:
    """A negative quantity is a bid on the other side."""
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
