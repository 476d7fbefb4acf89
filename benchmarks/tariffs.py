"""Bills under a folder of rates, against those of NREL's System Advisor Model (SAM). Exits with 1 on a mismatch.

    pip install nlr-pysam
    python benchmarks/tariffs.py RATES

RATES holds JSON files from the API of the Utility Rate Database, with one rate each. Five synthetic customers are
billed for each month of 2018, a year that begins on a Monday as SAM's does, in hours and without daylight saving.

The first figure is the largest difference in any of the 60 bills when SAM gets the rate from its own reader. That
reader leaves out some fields, so the second is with those filled in, as `corrected_inputs` does.
"""

import argparse
import contextlib
import copy
import io
import json
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from gldcontrol.core.clock import Clock
from gldcontrol.core.validation import validated
from gldcontrol.errors import InputError
from gldcontrol.tariffs.charges import monthly_bills
from gldcontrol.tariffs.settings import Tariff

HOURS = 8760
START_S = int(datetime(2018, 1, 1, tzinfo=UTC).timestamp())
YEAR = Clock(START_S, START_S + 3600 * HOURS, 3600, UTC)
HALF_A_CENT = 0.005
UNKNOWN_TO_BOTH = ("demandreactivepowercharge", "coincidentratestructure", "demandratchetpercentage")
"""SAM passes over these fields, and gldcontrol refuses them unless they are left out."""
OLDER_FIELDS = {
    "fixedmonthlycharge": "ur_monthly_fixed_charge",
    "minmonthlycharge": "ur_monthly_min_charge",
    "annualmincharge": "ur_annual_min_charge",
}


def synthetic_customers(seed):
    """Return the net kW of each hour, by customer. The home with PV has a surplus in spring, and uses it in summer."""
    random, hour = np.random.default_rng(seed), np.arange(HOURS)
    summer = np.maximum(np.cos(2 * np.pi * (hour / 24 - 205) / 365), 0) ** 2
    sun = np.maximum(np.cos(2 * np.pi * (hour % 24 - 12) / 24), 0) * np.repeat(random.uniform(0.4, 1, 365), 24)
    evening = 1 + 0.6 * np.cos(2 * np.pi * (hour % 24 - 18) / 24)
    is_open = (hour // 24 % 7 < 5) & (abs(hour % 24 - 13) < 6)
    home_kw = (0.7 + 1.8 * summer) * evening * random.lognormal(0, 0.35, HOURS)
    business_kw = (150 + 250 * is_open) * (1 + 0.8 * summer) * random.lognormal(0, 0.1, HOURS)
    return {
        "home": home_kw,
        "home with PV": home_kw - 5 * sun,
        "empty home": 0.02 * home_kw,
        "business": business_kw,
        "business with PV": business_kw - 600 * sun,
    }


def sam_inputs(rate):
    with contextlib.redirect_stdout(io.StringIO()):
        return URDBv8_to_ElectricityRates(copy.deepcopy(rate))


def corrected_inputs(rate):
    """Return the inputs that SAM's reader should give, and what had to be entered for that."""
    inputs, entered = sam_inputs(rate), []
    for field, key in OLDER_FIELDS.items():
        if rate.get(field) and not inputs.get(key):
            inputs[key] = rate[field]
            entered.append(field)
    if rate.get("lookbackpercent"):
        # The reader counts every month, and lets the ratchet's percentage stand in for the month's own peak too.
        counts = rate["lookbackmonths"] if any(rate.get("lookbackmonths", ())) else [True] * 12
        inputs["ur_billing_demand_lookback_percentages"] = [[100 * rate["lookbackpercent"] * c, 1] for c in counts]
        inputs["ur_billing_demand_lookback_period"] = rate.get("lookbackrange") or 11
        entered.append("lookbackpercent")
    return inputs, entered


def sam_bills(inputs, net_kw):
    """Return the twelve bills of one customer."""
    model = Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": np.maximum(-net_kw, 0).tolist(), "degradation": [0]})
    model.Load.assign({"load": np.maximum(net_kw, 0).tolist(), "load_escalation": [0]})
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12} | inputs)
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def largest_differences(inputs, ours, customers):
    return {name: abs(sam_bills(inputs, kw) - ours[:, i]).max() for i, (name, kw) in enumerate(customers.items())}


def compare(path, customers):
    """Return the verdict on one rate, and a line that tells of it."""
    rate = json.loads(path.read_text())
    rate = json.loads(rate) if isinstance(rate, str) else rate
    rate = rate["items"][0] if "items" in rate else rate
    left_out = [field for field in UNKNOWN_TO_BOTH if field in rate]
    try:
        tariff = validated(Tariff, {"file": path.name, "leave_out": left_out}, path.parent)
    except InputError as error:
        return "refused", str(error)
    ours = monthly_bills(tariff, YEAR, list(customers), [np.column_stack(list(customers.values()))]).total_usd
    try:
        as_read = largest_differences(sam_inputs(rate), ours, customers)
        inputs, entered = corrected_inputs(rate)
        corrected = largest_differences(inputs, ours, customers) if entered else as_read
    except Exception as error:  # PySAM raises the base class.
        return "refused by SAM", f"{tariff.title[:70]}: {' '.join(repr(error).split())[:200]}"
    remarks = [f"entered {field}" for field in entered] + [f"without {field}" for field in left_out]
    remarks += [f"differs for the {name}" for name, usd in corrected.items() if usd >= HALF_A_CENT]
    verdict = "equal" if max(as_read.values()) < HALF_A_CENT else "equal once corrected"
    figures = f"{max(as_read.values()):10.4f} $ {max(corrected.values()):10.4f} $"
    line = "; ".join([f"{figures}  {tariff.title[:70]}", *remarks])
    return verdict if max(corrected.values()) < HALF_A_CENT else "different", line


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rates", type=Path, help="a folder of JSON files")
    parser.add_argument("--seed", type=int, default=1, help="of the synthetic loads")
    arguments = parser.parse_args()
    customers, verdicts = synthetic_customers(arguments.seed), []
    for path in sorted(arguments.rates.glob("*.json")):
        verdict, line = compare(path, customers)
        verdicts.append(verdict)
        print(f"{path.stem:26}{verdict:22}{line}", flush=True)
    print(", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in dict.fromkeys(verdicts)) or "no rates")
    return int("different" in verdicts or "equal" not in verdicts)


if __name__ == "__main__":
    sys.exit(main())
