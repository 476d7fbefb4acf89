"""The command `hosting`, which finds the PV or load that each bus can take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gldcontrol.cli.bill import print_table
from gldcontrol.cli.options import Assignments, ScenarioFile, overrides
from gldcontrol.formats.text import printable

if TYPE_CHECKING:
    from gldcontrol.analyses.hosting.result import HostingCapacity

_BUS_HELP = "Only this bus, or those that fit a pattern such as 'n6*'. It can be repeated.  [default: all]"
_BAND_HELP = "The voltages allowed, in per unit.  [default: ANSI range A]"
_CHANGE_HELP = "Also limit the change of voltage that the addition causes, such as 0.03."
_REVERSE_HELP = "Also forbid reverse flow at the source and at regulators."
_HOURS_HELP = "The local hours in which the addition is at full power.  [default: 10 16 for PV, 0 24 for load]"


def hosting(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    load: Annotated[bool, typer.Option("--load", help="Add load instead of PV.")] = False,
    bus: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_BUS_HELP)] = None,
    primary: Annotated[bool, typer.Option("--primary", help="Only the buses above 600 V.")] = False,
    voltage_band: Annotated[tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help=_BAND_HELP)] = None,
    voltage_change: Annotated[float | None, typer.Option(metavar="PU", help=_CHANGE_HELP)] = None,
    reverse_flow: Annotated[bool, typer.Option("--reverse-flow", help=_REVERSE_HELP)] = False,
    hours: Annotated[tuple[int, int] | None, typer.Option(metavar="FROM UNTIL", help=_HOURS_HELP)] = None,
    most_kw: Annotated[float, typer.Option(metavar="KW", help="The most to try at a bus.")] = 20_000,
    confirm: Annotated[int, typer.Option(min=0, metavar="N", help="How many buses the engine searches too.")] = 5,
    assignments: Assignments = None,
) -> None:
    """Find the PV, or the load, that each bus can take."""
    from gldcontrol.analyses.hosting.by_bus import hosting_capacity
    from gldcontrol.analyses.hosting.result import BUSES_FILE
    from gldcontrol.analyses.hosting.settings import HostingSettings

    settings = HostingSettings(load, voltage_band, voltage_change, reverse_flow, hours, most_kw)
    capacity = hosting_capacity(
        scenario, out, settings, buses=bus or (), primary=primary, confirm=confirm, overrides=overrides(assignments)
    )
    print_table(_summary(capacity))
    for line in (*capacity.notes, *(f"warning: {warning}" for warning in capacity.warnings)):
        print(printable(line))
    print(printable(f"wrote {out / BUSES_FILE}"))


def _summary(capacity: "HostingCapacity") -> list[list[str]]:
    from gldcontrol.analyses.hosting.result import LIMITS

    buses = capacity.buses
    groups = {title: buses["kw"][buses["limit"] == limit] for limit, title in LIMITS.items()} | {"All": buses["kw"]}
    rows = [
        [title, f"{len(kw):,}", *(f"{value:,.1f}" for value in (kw.min(), kw.median(), kw.max()))]
        for title, kw in groups.items()
        if len(kw)
    ]
    return [[f"What limits the {capacity.settings.addition}", "Buses", "Least kW", "Median kW", "Most kW"], *rows]
