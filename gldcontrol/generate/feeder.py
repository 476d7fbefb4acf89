"""The whole model."""

from datetime import timedelta

from gldcontrol.generate import secondary
from gldcontrol.generate.equipment import KW_PER_HOUSE, peak_kw_per_house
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


def clock(spec: FeederSpec) -> str:
    """One day, or the year of a site."""
    start, site = spec.start, spec.site
    stop, zone = (site.stop, site.zone.spec) if site else (start + timedelta(days=1), spec.week_zone)
    times = f"  starttime '{start:%Y-%m-%d %H:%M:%S}';\n  stoptime '{stop:%Y-%m-%d %H:%M:%S}';"
    return f"clock {{\n  timezone {zone};\n{times}\n}}"


def climate(spec: FeederSpec, name: str = "weather") -> list[str]:
    file = f'"{spec.weather_file}"'
    if spec.site:
        place = {"latitude": f"{spec.site.place.latitude:.4f}", "longitude": f"{spec.site.place.longitude:.4f}"}
        return [glm_object("climate", name, tmyfile=file, **place)]
    return [
        glm_object("csv_reader", f"{name}_reader", filename=file),
        glm_object("climate", name, reader=f"{name}_reader", tmyfile=file),
    ]


def feeder_glm(spec: FeederSpec) -> str:
    """The text of a model. The same spec always gives the same text."""
    services = secondary.plan_services(spec.houses)
    kw_per_house = peak_kw_per_house(spec.site, spec.gas_heating_share)
    lines = [
        _HEAD.format(spec=spec, clock=clock(spec)),
        *schedules(spec.site),
        "",
        *climate(spec),
        "",
        *primary(services, spec.network, kw_per_house / KW_PER_HOUSE),
        "",
        *secondary.configurations(services, kw_per_house),
    ]
    for service in services:
        lines += ["", *secondary.transformer(service)]
        for house in service.houses:
            drop = secondary.service_drop(f"secondary_{service.number}", service.phase, house, spec.seed)
            lines += ["", *drop, *home(spec, house, f"{service.phase}S")]
    return "\n".join(lines) + "\n"
