"""Small synthetic feeders drawn from a seed, and ways to write one differently without changing its physics."""

import copy
import math
import random
from dataclasses import dataclass, field

HEADER = """\
#set minimum_timestep=60
clock { timezone MST7; starttime '2025-07-07 12:00:00'; stoptime '2025-07-07 12:08:00'; }
module climate;
module generators;
module powerflow { solver_method NR; }
module residential { implicit_enduses NONE; }
object climate { name sky; }
"""
LINES = ("overhead_line", "triplex_line")
SYMMETRIC = (*LINES, "switch", "fuse")
REFERENCES = ("parent", "from", "to", "configuration", "conductor_1", "conductor_2", "conductor_N")
SHORT_FT = 0.0001
PRIMARY_V = 7200


@dataclass
class Part:
    """An object of the model. A pair among its settings is a number and its unit."""

    kind: str
    name: str
    settings: dict
    original: str = field(init=False)

    def __post_init__(self):
        self.original = self.name


def glm(parts):
    def spelled(value):
        return f"{value[0]!r}".strip("()") if isinstance(value, tuple) else value

    blocks = (
        f"object {part.kind} {{ name {part.name}; {' '.join(f'{k} {spelled(v)};' for k, v in part.settings.items())} }}"
        for part in parts
    )
    return HEADER + "\n".join(blocks) + "\n"


class DrawnFeeder:
    """A radial primary with homes, shops, PV plants and loads without a meter."""

    def __init__(self, seed):
        self.rng, self.parts, self.customers = random.Random(seed), [], []
        rng = self.rng
        self.wire = self.add("line_configuration", z11="0.4+0.9j", z22="0.4+0.9j", z33="0.4+0.9j")
        strand = self.add("triplex_line_conductor", resistance=0.9, geometric_mean_radius=0.012)
        strands = dict.fromkeys(("conductor_1", "conductor_2", "conductor_N"), strand)
        self.cable = self.add("triplex_line_configuration", **strands, insulation_thickness=0.08, diameter=0.37)
        poles = [self.node(rng.choice(["meter", "node"]), bustype="SWING")]
        for _ in range(rng.randint(1, 3)):
            near, kind = rng.choice(poles), rng.choice(["overhead_line", "overhead_line", "switch", "fuse"])
            poles.append(self.node(rng.choice(["node", "node", "meter"])))
            self.link(kind, near, poles[-1], rng.uniform(2000, 9000))
        for number, pole in enumerate(poles[1:]):
            self.homes(pole, with_everything=number == 0)
            rng.choice([self.shop, self.mill, self.farm])(rng.choice(poles))

    def add(self, kind, **settings):
        self.parts.append(Part(kind, f"{kind}_{len(self.parts)}", settings))
        return self.parts[-1].name

    def node(self, kind, phases="ABCN", volts=PRIMARY_V, **settings):
        return self.add(kind, phases=phases, nominal_voltage=(volts, "V"), **settings)

    def link(self, kind, start, end, length_ft, phases="ABCN"):
        settings = {"from": start, "to": end, "phases": phases}
        if kind in LINES:
            settings |= {"length": (length_ft, "ft"), "configuration": self.cable if "S" in phases else self.wire}
        self.add(kind, **settings)

    def transformer(self, start, end, phases, **settings):
        configuration = self.add("transformer_configuration", **settings, resistance=0.012, reactance=0.03)
        self.add("transformer", **{"from": start, "to": end}, phases=phases, configuration=configuration)

    def load(self, volts, kw, **settings):
        powers = {f"constant_power_{phase}": (complex(1, 0.3) * 1e3 * kw / 3, "VA") for phase in "ABC"}
        return self.node("load", volts=volts, **powers, **settings)

    def inverter(self, parent, phases, rating_va, mode):
        settings = {"inverter_type": "FOUR_QUADRANT", "four_quadrant_control_mode": mode, "inverter_efficiency": 0.97}
        return self.add("inverter", parent=parent, phases=phases, rated_power=(rating_va, "VA"), **settings)

    def pv(self, parent, phases, rating_va, panel_w):
        inverter = self.inverter(parent, phases, rating_va, "CONSTANT_PF")
        self.parts[-1].settings["power_factor"] = 1
        self.add("solar", parent=inverter, panel_type="SINGLE_CRYSTAL_SILICON", efficiency=0.2, rated_power=panel_w)

    def homes(self, pole, with_everything):
        """A service transformer, set high enough for voltage control to act, and one or two homes."""
        rng = self.rng
        phase, volts = rng.choice("ABC"), rng.choice([120, 120, 230])
        phases = f"{phase}S"
        near = drop = self.node("triplex_node", phases, volts)
        sizes = {"power_rating": (25, "kVA"), f"power{phase}_rating": (25, "kVA")}
        ratio = {"primary_voltage": (PRIMARY_V, "V"), "secondary_voltage": (volts * rng.uniform(1.035, 1.05), "V")}
        self.transformer(pole, drop, phases, connect_type="SINGLE_PHASE_CENTER_TAPPED", **sizes, **ratio)
        for _ in range(rng.randint(1, 2)):
            self.customers.append(meter := self.node("triplex_meter", phases, volts))
            self.link("triplex_line", near, meter, rng.choice([SHORT_FT, 80, 150]) if near == drop else 100, phases)
            climate = {"cooling_system_type": "ELECTRIC", "heating_system_type": "GAS", "heating_setpoint": 62}
            start = dict.fromkeys(("air_temperature", "mass_temperature"), rng.uniform(74, 79))
            self.add("house", parent=meter, floor_area=rng.randint(1200, 2600), cooling_setpoint=76, **climate, **start)
            if with_everything or rng.random() < 0.5:
                self.pv(meter, phases, 7000, rng.randint(4000, 6500))
            if with_everything or rng.random() < 0.3:
                cell = {"battery_type": "LI_ION", "nominal_voltage": 480, "battery_capacity": 13500}
                cell |= {"use_internal_battery_model": "true", "round_trip_efficiency": 0.9, "state_of_charge": 0.5}
                self.add("battery", parent=self.inverter(meter, phases, 5000, "CONSTANT_PQ"), **cell)
            near = rng.choice([drop, meter])

    def shop(self, pole):
        """A customer at 480 V, whose load hangs on a short line, and who may have a PV plant."""
        volts = 480 / math.sqrt(3)
        self.customers.append(meter := self.node("meter", volts=volts))
        ratio = {"primary_voltage": (PRIMARY_V * math.sqrt(3), "V"), "secondary_voltage": (495, "V")}
        self.transformer(pole, meter, "ABCN", connect_type="WYE_WYE", power_rating=(150, "kVA"), **ratio)
        self.link("overhead_line", meter, self.load(volts, self.rng.uniform(10, 40)), SHORT_FT)
        if self.rng.random() < 0.6:
            self.pv(meter, "ABC", 30000, 80000)

    def mill(self, pole):
        """A customer who is metered at primary voltage."""
        self.customers.append(meter := self.node("meter"))
        self.link("overhead_line", pole, meter, self.rng.uniform(500, 3000))
        self.load(PRIMARY_V, self.rng.uniform(50, 300), parent=meter)

    def farm(self, pole):
        """A load without a meter."""
        self.link("overhead_line", pole, self.load(PRIMARY_V, self.rng.uniform(50, 300)), self.rng.uniform(2000, 5000))


def _some(parts, rng, *kinds):
    return [part for part in parts if part.kind in kinds and rng.random() < 0.6]


def _twin(part, kind, name):
    """A node with the phases and voltage of another."""
    return Part(kind, name, {key: part.settings[key] for key in ("phases", "nominal_voltage")})


def parents_for_short_lines(parts, rng):
    named = {part.name: part for part in parts}
    for line in _some(parts, rng, *LINES):
        if line.settings["length"][0] == SHORT_FT:
            named[line.settings["to"]].settings["parent"] = line.settings["from"]
            parts.remove(line)


def split_loads(parts, rng):
    for load in _some(parts, rng, "load"):
        other, share = _twin(load, "load", f"{load.name}_rest"), rng.uniform(0.2, 0.8)
        other.settings["parent"] = load.settings.get("parent", load.name)
        for key in (f"constant_power_{phase}" for phase in "ABC"):
            power_va = load.settings[key][0]
            load.settings[key], other.settings[key] = (power_va * share, "VA"), (power_va * (1 - share), "VA")
        parts.append(other)


def add_idle_meters(parts, rng):
    for part in _some(parts, rng, "node", "meter", "triplex_node", "triplex_meter"):
        is_triplex = part.kind.startswith("triplex")
        meter = _twin(part, "triplex_meter" if is_triplex else "meter", f"{part.name}_idle")
        parts.append(meter)
        if rng.random() < 0.5 and "parent" not in part.settings:
            meter.settings["parent"] = part.name
            continue
        configuration = next(p.name for p in parts if p.kind == f"{'triplex_' * is_triplex}line_configuration")
        settings = {"from": part.name, "to": meter.name, "phases": part.settings["phases"], "length": (50, "ft")}
        parts.append(Part(LINES[is_triplex], f"{part.name}_spur", settings | {"configuration": configuration}))


def add_open_ties(parts, rng):
    primary = [p.name for p in parts if p.settings.get("nominal_voltage") == (PRIMARY_V, "V")]
    primary = [p.name for p in parts if p.name in primary and "parent" not in p.settings]
    linked = [{part.settings.get("from"), part.settings.get("to")} for part in parts]
    poles = {f"phase_{phase}_state": "OPEN" for phase in "ABC"}
    for number in range(3):
        start, end = rng.sample(primary, 2)
        if {start, end} not in linked:
            linked.append({start, end})
            state = rng.choice([{"status": "OPEN"}, {"status": 0}, poles, poles | {"operating_mode": "INDIVIDUAL"}])
            parts.append(Part("switch", f"tie_{number}", {"from": start, "to": end, "phases": "ABCN", **state}))


def reverse_lines(parts, rng):
    for link in _some(parts, rng, *SYMMETRIC):
        link.settings["from"], link.settings["to"] = link.settings["to"], link.settings["from"]


def restate_nominal_voltages(parts, rng):
    """The engine wants one label along a three-phase line, so all nodes of a level change together."""
    three_phase, triplex = rng.choice([(math.sqrt(3), 1), (1, 2), (math.sqrt(3), 2)])
    for part in parts:
        volts = part.settings.get("nominal_voltage")
        if isinstance(volts, tuple) and volts[0] != PRIMARY_V:
            factor = triplex if part.kind.startswith("triplex") else three_phase
            part.settings["nominal_voltage"] = (volts[0] * factor, "V")


def restate_units(parts, rng):
    others = {"V": ("kV", 1e-3), "ft": ("m", 0.3048), "VA": ("kVA", 1e-3), "kVA": ("MVA", 1e-3)}
    for part in parts:
        for key, value in part.settings.items():
            if isinstance(value, tuple):
                unit, factor = rng.choice([(value[1], 1), others[value[1]]])
                gap = " " if isinstance(value[0], complex) else rng.choice(["", " "])
                part.settings[key] = f"{repr(value[0] * factor).strip('()')}{gap}{unit}"


def rename(parts, rng):
    names = {part.name: f"x{number}" for part, number in zip(parts, rng.sample(range(1000), len(parts)), strict=True)}
    for part in parts:
        part.name = names[part.name]
        part.settings |= {key: names[part.settings[key]] for key in REFERENCES if key in part.settings}


def reorder(parts, rng):
    rng.shuffle(parts)


REWRITES = (
    parents_for_short_lines,
    split_loads,
    add_idle_meters,
    add_open_ties,
    reverse_lines,
    restate_nominal_voltages,
    restate_units,
    rename,
    reorder,
)


def rewritten(parts, seed, rewrites=REWRITES):
    """Each rewrite has its own draws, so that a failure can be narrowed down by leaving others out."""
    parts = copy.deepcopy(parts)
    for rewrite in rewrites:
        rewrite(parts, random.Random(f"{seed} {rewrite.__name__}"))
    return parts
