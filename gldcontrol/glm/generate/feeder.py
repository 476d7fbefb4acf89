"""The whole model."""

from datetime import timedelta

from gldcontrol.glm.generate import secondary
from gldcontrol.glm.generate.homes import home
from gldcontrol.glm.generate.primary import primary
from gldcontrol.glm.generate.schedules import schedules
from gldcontrol.glm.generate.spec import START, FeederSpec
from gldcontrol.glm.generate.syntax import glm_object

_HEAD = """\
// Synthetic feeder from gldcontrol: houses {spec.houses}, seed {spec.seed}. It describes no real place.
// Primary impedances are scaled, so that these houses move the voltage as those of a full feeder would.
#set minimum_timestep={spec.minimum_timestep}

clock {{
  timezone MST7;
  starttime '{start:%Y-%m-%d %H:%M:%S}';
  stoptime '{stop:%Y-%m-%d %H:%M:%S}';
}}

module climate;
module generators;
module powerflow {{ solver_method NR; }}
module residential {{ implicit_enduses NONE; }}
"""


def feeder_glm(spec: FeederSpec) -> str:
    """The text of a model. The same spec always gives the same text."""
    services = secondary.plan_services(spec.houses)
    weather_file = f'"{spec.weather_file}"'
    lines = [
        _HEAD.format(spec=spec, start=START, stop=START + timedelta(days=1)),
        *schedules(),
        "",
        glm_object("csv_reader", "weather_reader", filename=weather_file),
        glm_object("climate", "weather", reader="weather_reader", tmyfile=weather_file),
        "",
        *primary(services, spec.network),
        "",
        *secondary.configurations(services),
    ]
    for service in services:
        lines += ["", *secondary.transformer(service)]
        for house in service.houses:
            lines += ["", *secondary.service_drop(service, house, spec.seed), *home(spec, house, f"{service.phase}S")]
    return "\n".join(lines) + "\n"
