"""Which customers have a tariff of their own."""

from fnmatch import fnmatchcase

from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.scenario.selection import select
from gldcontrol.tariffs.settings import Tariff, TariffGroup


def with_meters(tariff: Tariff, feeder: Feeder, seed: int) -> Tariff:
    """Return the tariff with all the meters of each group listed by name, so that billing needs no other file."""
    groups: dict[str, TariffGroup] = {}
    group_of: dict[str, str] = {}
    for name, group in tariff.groups.items():
        try:
            meters = _meters_of(group, feeder, seed)
            if shared := [meter for meter in meters if group_of.setdefault(meter, name) != name]:
                other = group_of[shared[0]]
                raise InputError(f"a meter has one tariff, and tariff.groups.{other} already has {some_of(shared)}")
        except InputError as error:
            raise InputError(f"tariff.groups.{name}: {error}") from None
        groups[name] = group.model_copy(update={"meters": meters})
    return tariff.model_copy(update={"groups": groups}) if groups else tariff


def _meters_of(group: TariffGroup, feeder: Feeder, seed: int) -> list[str]:
    customers = set(feeder.meters)
    chosen: set[str] = set()
    if group.chooses_houses:
        houses = select(feeder.houses, group, feeder.catalog, seed)
        if not len(houses) and group.share is None:
            raise InputError("it takes no house")
        meter_of = dict(zip(feeder.houses.house, feeder.houses.meter, strict=True))
        if unmetered := [house for house in houses.house if meter_of.get(house) not in customers]:
            raise InputError(f"no customer's meter is known for {some_of(unmetered)}")
        chosen = {meter_of[house] for house in houses.house}
    for pattern in group.meters or ():
        matching = [pattern] if pattern in customers else [each for each in customers if fnmatchcase(each, pattern)]
        if not matching:
            raise InputError(f"meters: {pattern!r} matches no customer's meter{did_you_mean(pattern, customers)}")
        chosen.update(matching)
    return [meter for meter in feeder.meters if meter in chosen]
