"""Tucson Electric's residential summer tariffs (NIST SP 1900-603, Tables Apdx B-1 and B-2).

`price` is the power supply charge, and `tiers` the energy service charge.
"""

from typing import Any

_UPPER_TIERS = [{"above_kwh": 500, "price": 0.081152}, {"above_kwh": 1000, "price": 0.086652}]

PRESETS: dict[str, dict[str, Any]] = {
    "tucson_flat": {"monthly_fee": 13, "price": 0.035861, "tiers": [{"price": 0.066152}, *_UPPER_TIERS]},
    "tucson_tou": {
        "monthly_fee": 10,
        "price": 0.026332,
        "tiers": [{"price": 0.072152}, *_UPPER_TIERS],
        "periods": {"peak": {"price": 0.066567, "hours": [15, 19], "weekdays": ["mon", "tue", "wed", "thu", "fri"]}},
    },
}
