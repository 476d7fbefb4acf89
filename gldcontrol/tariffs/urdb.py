"""A rate of the Utility Rate Database as the keys of a [tariff] table.

Every field that can change a bill is either turned into keys, or refused by name. Terms that the database has only in
words become notes. Where the database leaves something open, the reading is that of NREL's System Advisor Model.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from gldcontrol.errors import InputError
from gldcontrol.formats.urdb import UrdbRate, UrdbTier, read_urdb

Keys = dict[str, Any]
Hours = Sequence[Sequence[int]]
"""The period in each hour of the day, for each month."""

_MONTHS = range(1, 13)
_WORKDAYS, _WEEKEND = ("mon", "tue", "wed", "thu", "fri"), ("sat", "sun")
_TIER_STARTS = {"kwh": "above_kwh", "kwh daily": "above_kwh_per_day"}
_TIMES_A_MONTH = {"$/day": 365 / 12, "$/month": 1.0, "$/year": 1 / 12}
_EXPORT_RULES: dict[str, Keys] = {
    "net metering": {"exports": "net_metering"},
    "net billing instantaneous": {"exports": "net_billing"},
    "net billing hourly": {"exports": "net_billing_carried", "netting_window": 3600},
}
_NOT_IMPLEMENTED = {
    "coincidentratestructure": "a charge on the demand at the time of the utility's own peak",
    "demandreactivepowercharge": "a charge on reactive power",
    "demandratchetpercentage": "an older form of ratchet, which does not say how far it looks back",
}


def tariff_keys(path: Path, leave_out: Collection[str], exports: str | None, has_export_price: bool) -> Keys:
    """Return the keys of the rate in a file.

    `exports` is the rule that the user has chosen in place of the file's, if any, and `has_export_price` says whether
    the user's price takes the place of the file's prices for exports.
    """
    rate = read_urdb(path, leave_out)
    try:
        _require_implemented(rate)
        keys: Keys = {"exports": exports} if exports else _export_rule(rate)
        if has_export_price and not exports and keys["exports"] == "net_metering":
            keys["exports"] = "net_billing"
        sells = keys["exports"].startswith("net_billing") and not has_export_price
        keys |= {"price": 0.0, "periods": _periods(rate, sells)} | ({"export_price": 0.0} if sells else {})
        keys |= _demand(rate) | _fee_and_minimums(rate)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notes = [*_notes(rate), *(f"{name} is left out of the bills" for name in leave_out)]
    notes += [] if has_export_price else _notes_on_exports(rate, keys["exports"], is_chosen=bool(exports))
    return keys | {"title": ": ".join(filter(None, [rate.utility, rate.name])) or path.stem, "notes": notes}


def _require_implemented(rate: UrdbRate) -> None:
    if not (rate.energyratestructure or rate.flatdemandstructure or rate.demandratestructure):
        raise InputError(
            "it has no energyratestructure and no demand charge: give a rate of the Utility Rate Database, downloaded"
            " with detail=full"
        )
    if others := list(rate.model_extra or ()):
        named = ", ".join(f"{name} ({_NOT_IMPLEMENTED.get(name, 'a field that is not known')})" for name in others)
        raise InputError(f"gldcontrol does not implement {named}: to bill without that, set leave_out = {others}")


def _export_rule(rate: UrdbRate) -> Keys:
    if rate.dgrules is None:
        return {"exports": "net_billing" if rate.usenetmetering is False else "net_metering"}
    if (keys := _EXPORT_RULES.get(rate.dgrules.strip().lower())) is None:
        raise InputError(f"gldcontrol does not implement dgrules {rate.dgrules!r}: choose another rule with exports")
    return dict(keys)


def _periods(rate: UrdbRate, sells: bool) -> dict[str, Keys]:
    """Return the periods of energy. A fuel adjustment that changes splits each of them by month."""
    fuel_prices = rate.fueladjustmentsmonthly or [0.0] * 12
    if not rate.energyratestructure:
        if any(fuel_prices):
            raise InputError("fueladjustmentsmonthly has no energyratestructure to adjust")
        return {}
    weekdays, weekends = _schedules(rate, "energy")
    periods = {}
    for index, tiers in enumerate(rate.energyratestructure):
        for fuel_price in dict.fromkeys(fuel_prices):
            months = [month for month in _MONTHS if fuel_prices[month - 1] == fuel_price]
            if times := _times(index, weekdays, weekends, months):
                name = f"period_{index}" + (f"_month_{months[0]}" if len(months) < 12 else "")
                prices = _energy_prices(tiers, f"energyratestructure.{index}", sells)
                periods[name] = times | prices | {"price": _tidy(prices["price"] + fuel_price)}
    return periods


def _energy_prices(tiers: Sequence[UrdbTier], field: str, sells: bool) -> Keys:
    first_price, upper_tiers = _tiers(tiers, field)
    upper = []
    for below, tier, added_price in upper_tiers:
        if (start_key := _TIER_STARTS.get((below.unit or "kWh").strip().lower())) is None:
            raise InputError(f"{field}: gldcontrol does not implement tiers in {below.unit}, only in kWh and kWh daily")
        added_for_export = {"export_price": _tidy((tier.sell or 0.0) - (tiers[0].sell or 0.0))} if sells else {}
        upper.append({start_key: below.max, "price": added_price} | added_for_export)
    return {"price": first_price, "tiers": upper} | ({"export_price": tiers[0].sell or 0.0} if sells else {})


def _tiers(tiers: Sequence[UrdbTier], field: str) -> tuple[float, list[tuple[UrdbTier, UrdbTier, float]]]:
    """Return the first price, and for each further tier the one below, itself, and what it adds to that price."""
    if not tiers or any(tier.rate is None and tier.adj is None for tier in tiers):
        raise InputError(f"{field} is in the schedule, but it or one of its tiers has no rate")
    ends = [tier.max for tier in tiers[:-1] if tier.max is not None]
    if len(ends) < len(tiers) - 1 or any(upper <= lower for lower, upper in pairwise(ends)):
        raise InputError(f"{field}: each tier but the last needs a max, and those should rise")
    first, *others = (_tidy((tier.rate or 0.0) + (tier.adj or 0.0)) for tier in tiers)
    pairs = zip(pairwise(tiers), others, strict=True)
    return first, [(below, tier, _tidy(price - first)) for (below, tier), price in pairs]


def _tidy(price: float) -> float:
    """Drop the round-off of a sum, which would else show in the manifest and the report."""
    return round(price, 12)


def _demand(rate: UrdbRate) -> Keys:
    charges: dict[str, Keys] = {}
    if structure := rate.flatdemandstructure:
        if rate.flatdemandmonths is None:
            raise InputError("flatdemandstructure needs flatdemandmonths, which is missing")
        hours = [[index] * 24 for index in rate.flatdemandmonths]
        _require_defined(hours, "flatdemandmonths", len(structure))
        charges |= _demand_charges("monthly", structure, "flatdemandstructure", rate.flatdemandunit, (hours, hours))
    if structure := rate.demandratestructure:
        schedules = _schedules(rate, "demand")
        charges |= _demand_charges("period", structure, "demandratestructure", rate.demandrateunit, schedules)
    if not charges:
        return {}
    keys: Keys = {"demand": charges}
    if rate.demandwindow:
        if rate.demandwindow < 1 or 60 % rate.demandwindow:
            raise InputError(f"demandwindow is {rate.demandwindow:g} minutes, and should divide an hour")
        keys["demand_window"] = round(rate.demandwindow * 60)
    if rate.lookbackpercent:
        if not any(name.startswith("monthly") for name in charges):
            raise InputError(
                "gldcontrol does not implement lookbackpercent on demand charges by period alone: to bill without the"
                " ratchet, set leave_out = ['lookbackpercent']"
            )
        months = [month for month, counts in enumerate(rate.lookbackmonths or (), 1) if counts]
        keys["ratchet"] = {"fraction": rate.lookbackpercent, "months_back": rate.lookbackrange or 11}
        keys["ratchet"] |= {"months": months} if months else {}
    return keys


def _demand_charges(
    prefix: str, structure: Sequence[Sequence[UrdbTier]], field: str, unit: str, schedules: tuple[Hours, Hours]
) -> dict[str, Keys]:
    """Return those of a structure's periods that are in its schedules and cost something."""
    charges = {}
    for index, tiers in enumerate(structure):
        if not (times := _times(index, *schedules, _MONTHS)):
            continue
        price, upper_tiers = _tiers(tiers, f"{field}.{index}")
        upper = [{"above_kw": below.max, "price": added_price} for below, _, added_price in upper_tiers]
        if price or any(tier["price"] for tier in upper):
            for each in filter(None, [unit, *(tier.unit for tier in tiers)]):
                if each.strip().lower() != "kw":
                    raise InputError(f"{field}: gldcontrol does not implement demand in {each}, only in kW")
            charges[f"{prefix}_{index}"] = times | {"price": price, "tiers": upper}
    return charges


def _schedules(rate: UrdbRate, kind: str) -> tuple[Hours, Hours]:
    """Return the schedules of weekdays and of weekends, for "energy" or "demand"."""
    periods = len(getattr(rate, f"{kind}ratestructure"))
    schedules = []
    for field in (f"{kind}weekdayschedule", f"{kind}weekendschedule"):
        if (hours := getattr(rate, field)) is None and periods > 1:
            raise InputError(f"{kind}ratestructure has {periods} periods, but {field} is missing")
        schedules.append(hours or [[0] * 24] * 12)
        _require_defined(schedules[-1], field, periods)
    return schedules[0], schedules[1]


def _require_defined(hours: Hours, field: str, periods: int) -> None:
    if (highest := max(map(max, hours))) >= periods:
        raise InputError(f"{field} names period {highest}, but the rate has only the periods 0 to {periods - 1}")


def _times(period: int, weekdays: Hours, weekends: Hours, months: Sequence[int]) -> Keys:
    """Return the keys that say when a period holds within these months, or none if it never does."""
    months_of: dict[tuple[tuple[int, int], tuple[str, ...]], list[int]] = defaultdict(list)
    for month in months:
        on_workdays, on_weekends = _stretches(period, weekdays[month - 1]), _stretches(period, weekends[month - 1])
        for hours in dict.fromkeys([*on_workdays, *on_weekends]):
            days = () if hours in on_workdays and hours in on_weekends else _WORKDAYS
            months_of[hours, days if hours in on_workdays else _WEEKEND].append(month)
    windows = [
        {"hours": list(hours)} | ({"weekdays": list(days)} if days else {}) | ({"months": own} if len(own) < 12 else {})
        for (hours, days), own in months_of.items()
    ]
    return windows[0] | {"also": windows[1:]} if windows else {}


def _stretches(period: int, day: Sequence[int]) -> list[tuple[int, int]]:
    """Return the start and the end of each unbroken stretch of a period in a day."""
    runs = (list(hours) for index, hours in groupby(range(24), day.__getitem__) if index == period)
    return [(hours[0], hours[-1] + 1) for hours in runs]


def _fee_and_minimums(rate: UrdbRate) -> Keys:
    keys = {
        "monthly_fee": rate.fixedmonthlycharge,
        "monthly_minimum": rate.minmonthlycharge,
        "yearly_minimum": rate.annualmincharge,
    }
    if rate.fixedchargefirstmeter:
        unit = _unit(rate.fixedchargeunits, "fixedchargeunits")
        keys["monthly_fee"] = rate.fixedchargefirstmeter * _TIMES_A_MONTH[unit]
    if rate.mincharge:
        if (unit := _unit(rate.minchargeunits, "minchargeunits")) == "$/year":
            keys["yearly_minimum"] = rate.mincharge
        else:
            keys["monthly_minimum"] = rate.mincharge * _TIMES_A_MONTH[unit]
    return keys


def _unit(written: str | None, field: str) -> str:
    if (unit := (written or "").strip().lower()) not in _TIMES_A_MONTH:
        raise InputError(f"{field} should be one of {', '.join(_TIMES_A_MONTH)}, and is {written or 'missing'}")
    return unit


def _notes(rate: UrdbRate) -> Iterator[str]:
    for field in ("energyattrs", "demandattrs", "fixedattrs"):
        if terms := getattr(rate, field):
            yield f"{field} has terms in words, which are not billed: {str(terms)[:300]}"
    for field in ("energyratestructure", "flatdemandstructure", "demandratestructure"):
        # The database often has a very large max in place of none.
        if ends := [tiers[-1].max for tiers in getattr(rate, field) if tiers and (tiers[-1].max or 1e6) < 1e6]:
            yield f"{field} has no price past {min(ends):g}, so the last tier goes on from there"


def _notes_on_exports(rate: UrdbRate, rule: str, is_chosen: bool) -> Iterator[str]:
    has_sell_price = any(tier.sell for tiers in rate.energyratestructure for tier in tiers)
    if rule.startswith("net_billing") and not has_sell_price:
        yield "the rate has no price under sell, so exports earn nothing: set export_price to choose"
    if rule == "net_metering" and not is_chosen:
        if rate.dgrules is None and rate.usenetmetering is None:
            yield "the rate has no dgrules, so exports are net metered: set exports to choose"
        if has_sell_price:
            yield 'net metering credits kWh, so the prices under sell are not used: exports = "net_billing" uses them'
