"""The whole model."""

from datetime import datetime, timedelta

from gldcontrol.generate import secondary
from gldcontrol.generate.homes import home, schedules
from gldcontrol.generate.primary import primary
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.generate.syntax import glm_object

_HEAD = """\
// Synthetic feeder from gldcontrol: houses {spec.houses}, seed {spec.seed}. It describes no real place.
// Primary impedances are scaled, so that these houses move the voltage as those of a full feeder would.
#set minimum_timestep={spec.minimum_timestep}

{clock}

module climate;
module generators;
module powerflow {{ solver_method NR; }}
module residential {{ implicit_enduses NONE; }}
"""


def clock(start: datetime, zone: str = "MST7") -> str:
    """One day."""
    stop = start + timedelta(days=1)
    times = f"  starttime '{start:%Y-%m-%d %H:%M:%S}';\n  stoptime '{stop:%Y-%m-%d %H:%M:%S}';"
    return f"clock {{\n  timezone {zone};\n{times}\n}}"


def climate(weather_file: str, name: str = "weather") -> list[str]:
    file = f'"{weather_file}"'
    return [
        glm_object("csv_reader", f"{name}_reader", filename=file),
        glm_object("climate", name, reader=f"{name}_reader", tmyfile=file),
    ]


def feeder_glm(spec: FeederSpec) -> str:
    """The text of a model. The same spec always gives the same text."""
    services = secondary.plan_services(spec.houses)
    lines = [
        _HEAD.format(spec=spec, clock=clock(spec.start)),
        *schedules(),
        "",
        *climate(spec.weather_file),
        "",
        *primary(services, spec.network),
        "",
        *secondary.configurations(services),
    ]
    for service in services:
        lines += ["", *secondary.transformer(service)]
        for house in service.houses:
            drop = secondary.service_drop(f"secondary_{service.number}", service.phase, house, spec.seed)
            lines += ["", *drop, *home(spec, house, f"{service.phase}S")]
    return "\n".join(lines) + "\n"
