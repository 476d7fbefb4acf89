"""The tariffs that a user names, the bills under each, and the scaling of one to a given revenue."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from gldcontrol.core.settings import Settings
from gldcontrol.core.validation import validated
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.formats.toml import read_toml
from gldcontrol.results.metrics.bills import bill_run, tariff_of
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.reader import Reader
from gldcontrol.scenario.tariff_groups import with_meters
from gldcontrol.tariffs.charges import Bills
from gldcontrol.tariffs.settings import PRESETS, Tariff

OWN = "own"
"""The name of the tariff under which the run was simulated."""
_LARGEST_FACTOR = 1024.0


class _TariffTable(Settings):
    tariff: Tariff


def named_tariffs(run: Reader, given: Sequence[str | Path]) -> dict[str, Tariff]:
    """Read each tariff. A file's is called by the file's name without its ending, unless that would be ambiguous."""
    if not given:
        raise InputError(f"name at least one tariff, such as {OWN}")
    texts, stems = [str(each) for each in given], [Path(each).stem for each in given]
    if twice := [text for text in texts if texts.count(text) > 1]:
        raise InputError(f"the tariff {twice[0]} is named twice: name each once")
    names = [stem if stems.count(stem) == 1 else text for stem, text in zip(stems, texts, strict=True)]
    return {name: _read(run, each) for name, each in zip(names, given, strict=True)}


def _read(run: Reader, given: str | Path) -> Tariff:
    if given == OWN:
        try:
            return tariff_of(run)
        except Absent as reason:
            raise InputError(f"{run.path}: {reason}: name a tariff other than {OWN}") from None
    if given in PRESETS:
        return Tariff.model_validate({"preset": given})
    path, words = Path(given), [OWN, *PRESETS]
    if not path.is_file():
        raise InputError(
            f"{given}: no such tariff{did_you_mean(str(given), words)}: name a TOML file with a [tariff] table,"
            f" a rate of the Utility Rate Database, or one of {', '.join(words)}"
        )
    tables = read_toml(path) if path.suffix.lower() == ".toml" else {"tariff": {"file": path.name}}
    if "tariff" not in tables:
        raise InputError(f"{path} has no [tariff] table")
    try:
        tariff = validated(_TariffTable, {"tariff": tables["tariff"]}, path.parent).tariff
        return with_meters(tariff, run.feeder, run.manifest.get("scenario", {}).get("seed", 0))
    except InputError as error:
        raise error.within(path) from None


def bills_under(run: Reader, name: str, tariff: Tariff) -> Bills:
    try:
        return bill_run(run, tariff)
    except Absent as reason:
        raise InputError(f"{run.path} cannot be billed under {name}: {reason}") from None


def factor_for_revenue(run: Reader, name: str, tariff: Tariff, revenue_usd: float) -> float:
    """Return the factor on a tariff's prices at which it collects this revenue.

    Fees and minimum bills keep their size. The revenue has a kink wherever a bill meets its minimum, so no ratio gives
    the factor. It is found by Brent's method, on the true bills.
    """
    from scipy.optimize import brentq

    @cache
    def surplus_usd(factor: float) -> float:
        return float(bills_under(run, name, tariff.scaled(factor)).total_usd.sum()) - revenue_usd

    if not surplus_usd(1.0):
        return 1.0
    factor, lower = 1.0, 0.0
    while factor <= _LARGEST_FACTOR:
        if surplus_usd(lower) * surplus_usd(factor) <= 0:
            return float(brentq(surplus_usd, lower, factor, xtol=1e-13))
        factor, lower = 2 * factor, factor
    at_zero_usd, as_given_usd = (revenue_usd + surplus_usd(each) for each in (0.0, 1.0))
    raise InputError(
        f"{name} cannot be scaled to a revenue of ${revenue_usd:,.2f}: it collects ${as_given_usd:,.2f}, of which"
        f" ${at_zero_usd:,.2f} would remain with its prices at zero, since fees, minimums and signals stay"
    )
