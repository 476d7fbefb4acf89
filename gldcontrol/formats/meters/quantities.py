"""What a heading or the name of a channel says of its readings, such as `IMPORT (kWh)` or `Surplus Generation`."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

NET, IMPORT, EXPORT = "net", "import", "export"

_UNIT = re.compile(
    r"(?:(?<![a-z0-9])|(?-i:(?<=[a-z])(?=K)))"
    r"(k|m|kilo ?|mega ?)?(watts?|w|var)([ \u00b7*_-]?h(?:ours?|rs?)?)?"
    r"(?:(?![a-z0-9])|(?-i:(?<=[hW])(?=[A-Z][a-z])))",
    re.IGNORECASE,
)
_DOUBTFUL_UNIT = re.compile(
    r"(?<![a-z])[km][ _.-]w|(?<![a-z])[x\u00d7*] ?10+\b|[(\[] ?[\d.,]+ ?[km]?w|wh? ?/ ?h(?:ou)?r?\b", re.IGNORECASE
)
"""Such as `K Wh`, `kWh x 10`, `(0.1 kWh)` or `kW/h`. The user is asked, since a guess could be far off."""
_DIRECTIONS = {
    **dict.fromkeys(["import", "imports", "imported", "delivered", "del", "forward", "fwd", "bezug"], IMPORT),
    **dict.fromkeys(["export", "exports", "exported", "received", "rec", "reverse", "rev", "einspeisung"], EXPORT),
    **dict.fromkeys(["generation", "generated", "surplus", "production", "returned"], EXPORT),
    "net": NET,
}
_REGISTER_WORDS = {"register", "cumulative", "cum", "counter", "index", "zählerstand"}
_PLAIN_WORDS = frozenset(
    "usage use used consumption consumed value values reading readings read power energy demand load real active "  # noqa: SIM905
    "reactive mean average avg interval electric electricity in per half hour hh measured meter metered quantity "
    "verbrauch leistung wert p q grid total".split()
)
_NOT_POWER = re.compile(
    r"(?<![a-z])(?:cost|price|charge|amount|temp|temperature|volts?|voltage|kv|amps?|current|kvah?|pf|factor|gas"
    r"|therms?|ccf|water|humidity|frequency|notes?|unnamed)(?![a-z])|[$\u20ac\u00a3\u00b0]",
    re.IGNORECASE,
)


class Quantity(NamedTuple):
    unit: str = ""
    """Such as `kW`, `Wh` or `kvarh`."""
    direction: str = ""
    is_register: bool = False
    name: str = ""
    """What is left of the text, which may name a meter. It is empty if every word is about the quantity."""

    @property
    def is_reactive(self) -> bool:
        return "var" in self.unit

    @property
    def is_energy(self) -> bool:
        return self.unit.endswith("h")

    @property
    def to_kilo(self) -> float:
        return {"k": 1.0, "M": 1e3}.get(self.unit[0], 1e-3)


ENGINE_PROPERTIES = {
    "measured_real_energy": Quantity("Wh", NET, is_register=True),
    "distribution_real_energy": Quantity("Wh", NET, is_register=True),
    "measured_reactive_energy": Quantity("varh", NET, is_register=True),
    "measured_real_power": Quantity("W", NET),
    "measured_reactive_power": Quantity("var", NET),
}
CHANNEL_CODES = {
    "E1": Quantity(direction=IMPORT),
    "B1": Quantity(direction=EXPORT),
    "Q1": Quantity("kvarh", IMPORT),
    "K1": Quantity("kvarh", EXPORT),
}
"""Those of Australia's market, which meters elsewhere use too."""


def is_other_quantity(text: str) -> bool:
    """Say whether the text names something that meter files have beside power, such as cost, voltage or gas."""
    is_power = quantity_in(text).unit and not re.search(
        r"cost|price|gas|/ ?[km]wh|[$\u20ac\u00a3]", text, re.IGNORECASE
    )
    return not is_power and _NOT_POWER.search(text) is not None


@lru_cache(maxsize=4096)
def quantity_in(text: str) -> Quantity:
    if text in ENGINE_PROPERTIES:
        return ENGINE_PROPERTIES[text]
    text = unicodedata.normalize("NFKC", text)
    found = [] if _DOUBTFUL_UNIT.search(text) else list(_UNIT.finditer(text))
    unit = _spelled(found[-1]) if len({_spelled(each) for each in found}) == 1 else ""
    rest = _UNIT.sub(" ", text) if unit else text
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", rest).lower())
    words = " ".join(words).replace("from grid", "import").replace("to grid", "export").split()
    directions = {_DIRECTIONS[word] for word in words if word in _DIRECTIONS}
    direction = NET if NET in directions else next(iter(directions)) if len(directions) == 1 else ""
    is_register = not _REGISTER_WORDS.isdisjoint(words)
    if all(word in _PLAIN_WORDS or word in _DIRECTIONS or word in _REGISTER_WORDS for word in words):
        return Quantity(unit, direction, is_register)
    # In a name such as `12 W Main St` or `house_w`, the letter is no unit.
    if unit == "W" and not re.search(r"[(\[]\s*w(?:atts?)?\s*[)\]]", text, re.IGNORECASE):
        unit, rest = "", text
    if not unit:
        direction, is_register = direction if re.search(rf"[\W_]{direction}\W*$", text, re.IGNORECASE) else "", False
    known = "|".join([*_DIRECTIONS, *_REGISTER_WORDS])
    if unit or direction:
        rest = re.sub(rf"(?<![a-z])(?:{known})(?![a-z])", " ", rest, flags=re.IGNORECASE).strip(" _-.,:/()[]")
    return Quantity(unit, direction, is_register, rest.strip() or text)


def _spelled(unit: re.Match[str]) -> str:
    prefix = {"k": "k", "m": "M", "": ""}[(unit[1] or "")[:1].lower()]
    return prefix + ("var" if unit[2].lower() == "var" else "W") + "h" * bool(unit[3])


def unit_in_titles(titles: list[str]) -> str:
    """Return the one unit that titles give to the table. That of a figure, as in `Peak: 5 kW`, does not count."""
    about_a_figure = re.compile(
        r"peak|max|total|rate|price|capacity|size|contract|\d[ _]?[km]?w|/ ?[km]wh", re.IGNORECASE
    )
    titles = [title for title in titles if not about_a_figure.search(title) and not _DOUBTFUL_UNIT.search(title)]
    found = (unit for title in titles for unit in _UNIT.finditer(title))
    units = {_spelled(unit) for unit in found if len(unit[0]) > 1}
    return units.pop() if len(units) == 1 else ""
