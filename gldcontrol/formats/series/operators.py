"""What market operators' downloads leave unsaid. Columns are named by `columns.plain`."""

import re
from dataclasses import dataclass, field

from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.formats.series.columns import find
from gldcontrol.formats.tables import Table


@dataclass(frozen=True)
class Operator:
    name: str
    zone: str
    marks: tuple[str, ...]
    """A file is this operator's if it has one of these columns."""
    prices: tuple[str, ...]
    """The columns of total prices, which are in $/MWh."""
    wanted: dict[str, str] = field(default_factory=dict)
    """For a column, the pattern of the rows that count."""
    ends_short_intervals: bool = False


OPERATORS = (
    Operator(
        "CAISO OASIS",
        "America/Los_Angeles",
        marks=("lmptype",),
        prices=("mw", "value", "prc", "lmpprc"),
        wanted={"lmptype": "LMP"},
    ),
    Operator(
        "PJM Data Miner",
        "America/New_York",
        marks=("totallmpda", "totallmprt"),
        prices=("totallmpda", "totallmprt"),
        wanted={"rowiscurrent": "true|1"},
    ),
    Operator(
        "ERCOT",
        "America/Chicago",
        marks=("settlementpointprice",),
        prices=("settlementpointprice",),
        # A load zone is listed a second time, weighted by energy.
        wanted={"settlementpointtype": ".*(?<!EW)"},
    ),
    Operator("NYISO", "America/New_York", marks=("ptid",), prices=("lbmpmwhr",), ends_short_intervals=True),
)
_NODE_COLUMNS = (
    "node", "nodeid", "pnodename", "pnodeid", "settlementpoint", "settlementpointname", "name", "ptid",
    "location", "locationname", "hub", "zone",
)  # fmt: skip


def operator_of(table: Table) -> Operator | None:
    return next((one for one in OPERATORS if find(table, *one.marks) and find(table, *one.prices)), None)


def total_prices(table: Table, operator: Operator) -> Table:
    """Without the rows of price components and of superseded versions."""
    for name, pattern in operator.wanted.items():
        for column in find(table, name):
            cells = table.columns[column]
            wanted = {cell for cell in set(cells) if re.fullmatch(pattern, cell, re.IGNORECASE)}
            if not wanted:
                found = f"{table.header[column]} is only ever {some_of(sorted(set(cells)))}"
                raise InputError(f"{table.path}: no row has a total price, since {found}: download those too")
            table = table.take(row for row, cell in enumerate(cells) if cell in wanted)
    return table


def node_columns(table: Table) -> list[int]:
    # Outside NYISO's files a name may be that of a tariff's period.
    return find(table, *(name for name in _NODE_COLUMNS if name != "name" or find(table, "ptid")))


def at_node(table: Table, node: str | None, key: str) -> tuple[Table, str]:
    """The rows of one node, given by its name or its number, and its name."""
    if not (columns := node_columns(table)):
        if node is not None:
            raise InputError(f"{table.path}: no column names nodes: leave {key}.node out, or set {key}.column")
        return table, ""
    names = table.columns[columns[0]]
    known = sorted({name.lower(): name for name in names}.values())
    if node is None:
        if len(known) > 1:
            raise InputError(f"{table.path}: prices of {len(known)} nodes ({some_of(known, 8)}): set {key}.node to one")
        return table, known[0]
    for column in columns:
        if rows := [row for row, cell in enumerate(table.columns[column]) if cell.lower() == node.lower()]:
            return table.take(rows), names[rows[0]]
    hint = did_you_mean(node.upper(), known)
    raise InputError(f"{table.path}: {key}.node: no node {node}{hint}: the file has {some_of(known, 8)}")
