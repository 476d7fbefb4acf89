"""Rates of our own making, in the form of the Utility Rate Database."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

from gldcontrol.core.clock import Clock
from gldcontrol.core.validation import validated
from gldcontrol.tariffs.settings import Tariff


def hours(winter, summer):
    return [summer if 5 <= month <= 8 else winter for month in range(12)]


def tiers(first, second, sell):
    return [
        {"rate": first, "adj": 0.01, "max": 12, "unit": "kWh daily", "sell": sell},
        {"rate": second, "adj": 0.01, "unit": "kWh daily", "sell": sell / 2},
    ]


ENERGY = {
    "label": "0" * 24,
    "utility": "Synthetic Power",
    "name": "Time of use",
    "sector": "Residential",
    "dgrules": "Net Metering",
    "energyratestructure": [tiers(0.09, 0.12, 0.03), tiers(0.19, 0.24, 0.06), tiers(0.29, 0.39, 0.2)],
    "energyweekdayschedule": hours([0] * 17 + [1] * 4 + [0] * 3, [0] * 14 + [2] * 6 + [0] * 4),
    "energyweekendschedule": hours([0] * 24, [0] * 24),
    "fixedchargefirstmeter": 12,
    "fixedchargeunits": "$/month",
}
MONTHLY_DEMAND = {
    "flatdemandstructure": [[{"rate": 3}], [{"rate": 5, "adj": 1, "max": 4}, {"rate": 4}]],
    "flatdemandmonths": hours(0, 1),
    "flatdemandunit": "kW",
}
PERIOD_DEMAND = {
    "demandratestructure": [[{"rate": 0, "max": 3}, {"rate": 0}], [{"rate": 8, "max": 3}, {"rate": 11}]],
    "demandweekdayschedule": hours([0] * 6 + [1] * 3 + [0] * 8 + [1] * 4 + [0] * 3, [0] * 14 + [1] * 6 + [0] * 4),
    "demandweekendschedule": hours([0] * 24, [0] * 16 + [1] * 2 + [0] * 6),
}


def clock_of(start, steps, step_s=3600, zone="UTC"):
    start_s = int(datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).timestamp())
    return Clock(start_s, start_s + steps * step_s, step_s, ZoneInfo(zone))


def read(folder, content, **keys):
    (folder / "rate.json").write_text(content if isinstance(content, str) else json.dumps(content))
    return validated(Tariff, {"file": "rate.json", **keys}, folder)
