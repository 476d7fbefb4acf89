"""Which houses adopt a device.

Each house has a readiness to adopt, which depends only on the seed, the device and the house's name. The readiest
houses that lack the device get one, until the share is reached. So a larger share keeps the houses of a smaller one.
With clusters, a part of the readiness is common to the houses of a group, as in a Gaussian copula with one factor.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import floor, sqrt

from gldcontrol.adoption.settings import AdoptionSettings
from gldcontrol.feeder.description import Feeder
from gldcontrol.generate.spec import Draws


def houses_for(share: float, houses: int) -> int:
    """Return the nearest whole number of houses. A half counts as one."""
    return floor(round(share * houses, 6) + 0.5)


def adopters(
    groups: Mapping[str, str], owners: Collection[str], share: float, correlation: float, seed: int, subject: str
) -> list[str]:
    """Return the houses that get a device, the readiest first.

    `groups` has every house with the name of its group, and `owners` are those that have the device already.
    """

    def readiness(house: str) -> tuple[float, float]:
        own = Draws(seed, f"{subject}/house/{house}").normal(1)
        common = Draws(seed, f"{subject}/group/{groups[house]}").normal(1) if correlation else 0
        return sqrt(correlation) * common + sqrt(1 - correlation) * own, own

    lacking = sorted((house for house in groups if house not in owners), key=readiness, reverse=True)
    return lacking[: max(houses_for(share, len(groups)) - len(owners), 0)]


def groups_of(feeder: Feeder, houses: Sequence[str], settings: AdoptionSettings) -> dict[str, str]:
    """Return the name of each house's group. A house that has no service transformer goes by its bus."""
    services = {house: feeder.bus(house).service_transformer or feeder.bus_of(house) for house in houses}
    if settings.cluster != "neighborhood":
        return services
    counts, neighborhoods = Counter(services.values()), dict[str, str]()
    first, size = "", settings.neighborhood_houses
    for service in _along_the_feeder(feeder):
        if service in counts:
            if size >= settings.neighborhood_houses:
                first, size = service, 0
            neighborhoods[service] = first
            size += counts[service]
    return {house: neighborhoods.get(service, service) for house, service in services.items()}


def _along_the_feeder(feeder: Feeder) -> list[str]:
    """Return the supplied objects depth first, so that those of one lateral stand together."""
    fed = defaultdict(list)
    for name, supply in feeder.feeding.items():
        fed[supply].append(name)
    pending, order = [name for name in fed if name not in feeder.feeding], []
    while pending:
        order.append(pending.pop())
        pending += reversed(fed.get(order[-1], ()))
    return order
