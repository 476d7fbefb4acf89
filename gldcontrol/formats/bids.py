"""Bid books: a CSV file with the columns side, price and quantity."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gldcontrol.control import Floats
from gldcontrol.formats.tables import Row, read_rows

_COLUMNS = ("side", "price", "quantity")


class BidBook(NamedTuple):
    buy_price: Floats
    buy_quantity: Floats
    sell_price: Floats
    sell_quantity: Floats


def read_bids(path: Path, price_cap: float) -> BidBook:
    """The bids in the file's order. The columns may come in any order, among others. A header alone is no bids."""
    header, *rows = read_rows(path)
    side_column, price_column, quantity_column = (_column(header, name) for name in _COLUMNS)
    bids: dict[str, list[tuple[float, float]]] = {"buy": [], "sell": []}
    for row in rows:
        side = row.cells[side_column]
        if side.lower() not in bids:
            raise row.error(f"side must be buy or sell, not {side!r}")
        price, quantity = row.number(price_column, "price"), row.number(quantity_column, "quantity")
        if abs(price) > price_cap:
            raise row.error(f"price {price} is beyond the price cap of ±{price_cap}: change it, or raise --price-cap")
        if quantity < 0:
            raise row.error(f"quantity {quantity} is negative: make it positive, and let side give the direction")
        bids[side.lower()].append((price, quantity))
    buy, sell = (np.array(pairs, dtype=np.float64).reshape(-1, 2) for pairs in bids.values())
    return BidBook(buy[:, 0], buy[:, 1], sell[:, 0], sell[:, 1])


def _column(header: Row, name: str) -> int:
    headings = [cell.lower() for cell in header.cells]
    if name not in headings:
        raise header.error(f"no column named {name}: expected the comma-separated header {','.join(_COLUMNS)}")
    if headings.count(name) > 1:
        raise header.error(f"more than one column is named {name}")
    return headings.index(name)
