"""Price files: plain tables, market operators' downloads and players."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.formats.series.columns import chosen_column, headings, name_of, plain, value_column
from gldcontrol.formats.series.operators import SystemOperator, at_node, node_columns, operator_of, total_prices
from gldcontrol.formats.series.price_units import Stated, in_usd_per_kwh, split_signs, units_in
from gldcontrol.formats.series.rows import open_series, signal_of, values_of
from gldcontrol.formats.series.settings import PriceFile
from gldcontrol.formats.series.time_columns import time_columns
from gldcontrol.formats.series.timing import timing
from gldcontrol.formats.tables import Table

_MARKETS = {
    "day-ahead price": ("day_ahead", "dam?|dap|day ?ahead"),
    "real-time price": ("real_time", "rt[mp]?|real ?time"),
}
_PLAIN_NUMBER = re.compile(r"[-+.,0-9eE]*")


def read_prices(file: Path | PriceFile, zone: tzinfo, label: str) -> Signal:
    """Prices in $/kWh. `zone` is the run's, and `label` is `day-ahead price` or `real-time price`."""
    file = PriceFile.model_construct(file=file) if isinstance(file, Path) else file
    name, market = _MARKETS[label]
    key = f"prices.{name}"
    table, times = open_series(file, zone, key)
    operator = operator_of(table)
    table, node = at_node(total_prices(table, operator) if operator else table, file.node, key)
    taken = set(node_columns(table))
    if times is None:
        found = time_columns(table, file.time_column, key)
        times, taken = timing(table, found, file, operator, zone, key), taken | found.all
    if file.column is not None:
        column = chosen_column(table, file.column, key)
    else:
        column = value_column(table, taken, _preferences(operator, market), key)
    table, signs = _without_signs(table, column)
    stated = _unit(table, column, signs, file, operator, key)
    prices = values_of(table, column, label)
    try:
        prices, unit = in_usd_per_kwh(prices, stated, key)
    except InputError as error:
        raise error.within(table.path) from None
    place = [operator.name if operator else "", node and f"node {node}", f"column {name_of(table, column)}"]
    return signal_of(table, times, prices, file, zone, label, [", ".join(filter(None, place)), unit])


def _preferences(operator: SystemOperator | None, market: str) -> list[Callable[[str], object]]:
    return [
        lambda heading: operator and operator.is_price(heading),
        lambda heading: operator and plain(heading).endswith("eur"),  # Energinet gives each price in kroner too.
        lambda heading: units_in(heading) or re.search("price|lb?mp|rate", heading, re.IGNORECASE),
        lambda heading: re.search(rf"\b(?:{market})\b", re.sub("[-_]", " ", heading.lower())),
        lambda heading: re.fullmatch("(?:total)?lb?mp", plain(heading.partition("(")[0])),
    ]


def _without_signs(table: Table, column: int) -> tuple[Table, set[str]]:
    """The table with plain numbers in that column, and the currency signs and units that stood beside them."""
    cells = table.columns[column]
    split = {cell: split_signs(cell) for cell in set(cells) if not _PLAIN_NUMBER.fullmatch(cell)}
    columns = list(table.columns)
    columns[column] = [split[cell][0] if cell in split else cell for cell in cells]
    signs = {sign for _, sign in split.values() if sign}
    if any(map(units_in, signs)) and any(sign == "$" for sign in signs):
        signs.add("$/kWh")  # Dollars among cents are a second unit.
    return replace(table, columns=columns), signs


def _unit(
    table: Table, column: int, signs: set[str], file: PriceFile, operator: SystemOperator | None, key: str
) -> Stated | None:
    """The statement that is nearest to the numbers counts, and the setting outranks all."""
    unit_columns = [at for at, heading in enumerate(table.header) if plain(heading) in ("unit", "units", "uom")]
    in_rows = {unit for text in signs.union(*(table.columns[at] for at in unit_columns)) for unit in units_in(text)}
    if len(in_rows) > 1:
        raise InputError(f"{table.path}: the rows mix {' and '.join(sorted(in_rows))}: write all prices in one unit")
    for units, where in (
        ({file.unit} if file.unit else set(), "setting"),
        (in_rows, "cells"),
        (units_in(headings(table)[column]), "header"),
        ({"$/MWh"} if operator else set(), "the operator's"),
        ({unit for title in table.titles for unit in units_in(title, in_prose=True)}, "title"),
    ):
        if len(units) > 1:
            raise InputError(f"{table.path}: the {where} names {' and '.join(sorted(units))}: set {key}.unit to one")
        if units:
            return Stated(next(iter(units)), where)
    return None
