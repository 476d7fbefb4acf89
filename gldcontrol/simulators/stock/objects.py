"""The catalog of a model that we know only through a stock server."""

from urllib.parse import quote

from gldcontrol.core.catalog import KEPT_SETTINGS, Catalog, Entry
from gldcontrol.errors import InputError
from gldcontrol.simulators.stock.routes import Routes

_EVERY_OBJECT = "id!=2000000000"
_DEVICE_KINDS = ("house", "waterheater", "inverter", "battery", "solar")


def read_catalog(routes: Routes) -> tuple[Catalog, dict[str, str]]:
    """Return the catalog, and for each of its names the one by which the server knows the object."""
    if "id" not in routes.header("object:0") or not (listed := routes.find(_EVERY_OBJECT)):
        raise InputError(f"simulator.url: {routes.url} lists no objects")
    kinds = _kinds(routes, listed)
    # The server lists objects by id, and an unnamed one as `class:id`.
    names, handles = {}, {}
    for number, name in enumerate(listed):
        by_id = f"{kinds[name]}:{number}"
        names[name] = f"{kinds[name]}_auto_{number}" if name == by_id else name
        handles[name] = by_id if ":" in name else name
    samples = {kind: handles[name] for name, kind in kinds.items()}
    present = routes.read((sample, key) for sample in samples.values() for key in sorted(KEPT_SETTINGS))
    keys = {kind: [key for key in sorted(KEPT_SETTINGS) if (one, key) in present] for kind, one in samples.items()}
    texts = routes.read((handles[name], key) for name in listed for key in keys[kinds[name]])
    entries = []
    for number, name in enumerate(listed):
        kind, handle = kinds[name], handles[name]
        settings = {key: texts.get((handle, key), "") for key in keys[kind]}
        settings |= {key: names.get(settings[key], settings[key]) for key in ("from", "to") if key in settings}
        if volts := settings.get("nominal_voltage"):
            settings["nominal_voltage"] = volts.split()[0].removeprefix("+")
        # A parent costs a request, so only devices and buses get theirs.
        parent = routes.header(handle).get("parent", "") if kind in _DEVICE_KINDS or "bustype" in settings else ""
        entries.append(Entry(names[name], kind, number, names.get(parent, parent), settings))
    return Catalog(entries), {names[name]: handles[name] for name in listed}


def _kinds(routes: Routes, listed: list[str]) -> dict[str, str]:
    """Return each object's class. A class is searched for only once an object of it is seen, so no search is empty."""
    kinds: dict[str, str] = {}
    for number, name in enumerate(listed):
        if name not in kinds:
            kind = routes.header(f"object:{number}").get("class")
            if kind is None:
                raise InputError(f"simulator.url: {routes.url} does not tell the class of {name}")
            kinds |= dict.fromkeys([name, *routes.find(f"class={quote(kind, safe='')}")], kind)
    return kinds
