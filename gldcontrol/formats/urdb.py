"""A rate of the OpenEI Utility Rate Database (URDB), as its API or its bulk download gives it.

The API spells the fields in lower case, and wraps the rates in `items`. The bulk download has other names for some of
them, and a table around the tiers of each period. Both come out as one `UrdbRate`. The fields are described at
https://openei.org/services/doc/rest/util_rates/?version=8.
"""

import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gldcontrol.core.validation import validated
from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.formats.text import decode, read_bytes
from gldcontrol.limits import RATE_BYTES, RATE_PERIODS

_BULK_NAMES = {"ratename": "name", "utilityname": "utility", "demandrateunits": "demandrateunit"}
_BULK_NAMES |= {"flatdemandunits": "flatdemandunit", "demandreactpwrcharge": "demandreactivepowercharge"}
_BULK_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs"}

_DESCRIPTIVE = re.compile(
    r"_id|label|uri|eiaid|country|sector|servicetype|description|source.*|approved|is_?default|revisions"
    r"|(start|end|effective)date|latest_update|super[sc]edes|.*comments|.*labels|phasewiring|voltage.*"
    r"|peakkwcapacity.*|peakkwhusage.*|(demand|energy)(min|max|hist|history|units)|service(min|max)"
    r"|coincidentrateunits?|coincident(rate)?schedule|fixedchargeeaaddl"
)
"""Fields that say what a rate is and who may have it, and so change no bill. Neither does the fee for a customer's
further meters, since each meter is a customer here, nor the schedule of a coincident charge without that charge."""


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
Index = Annotated[int, BeforeValidator(_not_a_truth_value), Field(ge=0)]
_TWELVE = Field(min_length=12, max_length=12)


class UrdbTier(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    rate: Number | None = None
    adj: Number | None = None
    """Riders, which are added to the rate."""
    max: Annotated[Number, Field(gt=0)] | None = None
    """Where the tier ends, in its unit."""
    unit: str | None = None
    sell: Number | None = None


def _tiers_of(period: Any) -> Any:
    is_wrapped = isinstance(period, dict) and len(period) == 1 and next(iter(period)).lower().endswith("tiers")
    return next(iter(period.values())) if is_wrapped else period


Structure = Annotated[
    list[Annotated[list[UrdbTier], Field(max_length=RATE_PERIODS), BeforeValidator(_tiers_of)]],
    Field(max_length=RATE_PERIODS),
]
"""The tiers of each period."""
HourlySchedule = Annotated[list[Annotated[list[Index], Field(min_length=24, max_length=24)]], _TWELVE]
"""The index of the period in each hour of the day, for each month."""


class UrdbRate(BaseModel):
    """The fields that make a bill, under the API's names. `model_extra` has any other that may, if it has a value."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False, coerce_numbers_to_str=True)

    utility: str = ""
    name: str = ""
    energyratestructure: Structure = []
    energyweekdayschedule: HourlySchedule | None = None
    energyweekendschedule: HourlySchedule | None = None
    fueladjustmentsmonthly: Annotated[list[Number], _TWELVE] | None = None
    dgrules: str | None = None
    usenetmetering: bool | None = None
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[Index], _TWELVE] | None = None
    flatdemandunit: str = "kW"
    demandratestructure: Structure = []
    demandweekdayschedule: HourlySchedule | None = None
    demandweekendschedule: HourlySchedule | None = None
    demandrateunit: str = "kW"
    demandwindow: Number | None = None
    lookbackpercent: Annotated[Number, Field(ge=0, le=1)] = 0
    lookbackrange: Index = 0
    lookbackmonths: Annotated[list[bool], _TWELVE] | None = None
    fixedchargefirstmeter: Annotated[Number, Field(ge=0)] | None = None
    fixedchargeunits: str | None = None
    mincharge: Annotated[Number, Field(ge=0)] | None = None
    minchargeunits: str | None = None
    fixedmonthlycharge: Annotated[Number, Field(ge=0)] = 0
    """This and the next two are of the API's versions before 4."""
    minmonthlycharge: Annotated[Number, Field(ge=0)] = 0
    annualmincharge: Annotated[Number, Field(ge=0)] = 0
    energyattrs: Any = None
    """This and the next two are further terms, in words."""
    demandattrs: Any = None
    fixedattrs: Any = None


def read_urdb(path: Path, leave_out: Collection[str] = ()) -> UrdbRate:
    """Read the one rate of a file, without the fields that `leave_out` names."""
    fields: dict[str, Any] = {}
    for written, value in _only_rate(_read_json(path), path).items():
        if fields.setdefault(_api_name(written), value) != value:
            raise InputError(f"{path}: {_api_name(written)} is given twice, in two spellings and with two values")
    for name in leave_out:
        if _api_name(name) not in fields:
            raise InputError(
                f"{path}: leave_out names {name}, which the rate does not have{did_you_mean(name, fields)}"
            )
    left_out = set(map(_api_name, leave_out))
    kept = {
        name: value
        for name, value in fields.items()
        if name not in left_out
        and not _DESCRIPTIVE.fullmatch(name)
        and (value not in (None, "", []) if name in UrdbRate.model_fields else _has_a_value(value))
    }
    try:
        return validated(UrdbRate, kept, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {str(error).splitlines()[0][:300]}") from None


def _read_json(path: Path) -> Any:
    data = read_bytes(path, first=RATE_BYTES + 1)
    if len(data) > RATE_BYTES:
        raise InputError(f"{path}: past the limit of {RATE_BYTES / 1e6:g} MB for a rate: save the one rate on its own")

    def table(pairs: list[tuple[str, Any]]) -> Any:
        if len(fields := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            raise InputError(f"{path}: {next(name for name in fields if names.count(name) > 1)} is given twice")
        is_number = len(pairs) == 1 and pairs[0][0].startswith("$number")  # The bulk download is MongoDB's JSON.
        return pairs[0][1] if is_number else fields

    text = decode(data, path)[0]
    try:
        content = json.loads(text, object_pairs_hook=table)
        # A script that saves the API's answer with json.dump leaves it in quotes.
        return json.loads(content, object_pairs_hook=table) if isinstance(content, str) else content
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}): give one rate of the"
            " Utility Rate Database, downloaded as JSON"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not a rate: it is nested too deeply, or has a number that is too long") from None


def _only_rate(content: Any, path: Path) -> dict[str, Any]:
    if isinstance(content, dict) and "error" in content:
        raise InputError(f"{path}: this is the database's error, and no rate: {str(content['error'])[:300]}")
    rates = content.get("items", [content]) if isinstance(content, dict) else content
    if not isinstance(rates, list) or not rates or not all(isinstance(rate, dict) for rate in rates):
        raise InputError(f"{path}: it holds no rate of the Utility Rate Database")
    if len(rates) > 1:
        names = some_of([str(rate.get("name", rate.get("rateName", "one without a name")))[:80] for rate in rates])
        raise InputError(f"{path}: it holds {len(rates):,} rates ({names}): download one, by its label with getpage")
    rate: dict[str, Any] = rates[0]
    return rate


def _api_name(written: str) -> str:
    name = written.strip().lower()
    for ending, replacement in _BULK_ENDINGS.items():
        if name.endswith(ending):
            return name.removesuffix(ending) + replacement
    return _BULK_NAMES.get(name, name)


def _has_a_value(value: Any) -> bool:
    """Say whether a field holds more than zeros and blanks."""
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict | list):
            waiting.extend(item.values() if isinstance(item, dict) else item)
        elif item:
            return True
    return False
