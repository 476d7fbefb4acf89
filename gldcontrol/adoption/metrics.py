"""What a run's `[adoption]` added, as a table and as totals."""

from gldcontrol.adoption.settings import ADOPTION
from gldcontrol.results.folder import OBJECT
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

TITLES = {"ev": "EVs", "pv": "PV", "battery": "batteries", "heat_pump": "heat pumps"}
_COLUMNS = ("device", "house", "meter", "transformer", "kw", "kwh", "auxiliary_kw")


def additions(run: Reader, sheet: Sheet) -> None:
    if not (record := run.manifest.get("simulator", {}).get(ADOPTION)):
        return
    rows = ([each["name"], *(each[column] for column in _COLUMNS)] for each in record["added"])
    sheet.listing(ADOPTION, (OBJECT, *_COLUMNS), rows)
    sheet.total(ADOPTION, houses=record["houses"])
    for device, owners in record["owners"].items():
        added_kw = [each["kw"] for each in record["added"] if each["device"] == device]
        totals = {f"{device}_percent": 100 * owners / record["houses"], f"added_{device}": len(added_kw)}
        sheet.total(ADOPTION, **totals, **{f"added_{device}_kw": round(float(sum(added_kw)), 3)})


METRICS = MetricGroup(
    (ADOPTION,),
    additions,
    figures=[
        Figure(
            f"{ADOPTION}.{device}_percent",
            f"Houses with {title}",
            "%",
            1,
            relative=False,
            in_summary=f"Houses with {title} (%)",
            optional=True,
        )
        for device, title in TITLES.items()
    ],
    why_missing="the scenario has no [adoption] table",
)
